nnlod_module(lod PUBLIC nnlod_fem PRIVATE nnlod_multigrid PkgConfig::petsc deps::blas)
