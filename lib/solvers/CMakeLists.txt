nnlod_module(solvers PUBLIC nnlod_domain nnlod_parallel PRIVATE PkgConfig::petsc deps::blas OpenMP::OpenMP_CXX deps::highway ${CMAKE_DL_LIBS})
