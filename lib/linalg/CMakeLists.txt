nnlod_module(linalg PUBLIC nnlod_grid nnlod_parallel PRIVATE PkgConfig::petsc PkgConfig::openblas OpenMP::OpenMP_CXX deps::highway)
