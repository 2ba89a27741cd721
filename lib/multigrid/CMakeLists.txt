nnlod_module(multigrid PUBLIC nnlod_linalg PRIVATE PkgConfig::petsc deps::blas deps::highway)
