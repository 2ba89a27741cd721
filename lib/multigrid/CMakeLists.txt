nnlod_module(multigrid PUBLIC nnlod_linalg PRIVATE PkgConfig::petsc PkgConfig::openblas deps::highway)
