nnlod_module(linalg PUBLIC nnlod_grid nnlod_parallel PRIVATE PkgConfig::petsc deps::blas OpenMP::OpenMP_CXX deps::highway ${CMAKE_DL_LIBS})
