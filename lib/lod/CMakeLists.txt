nnlod_module(lod PUBLIC nnlod_observe PRIVATE PkgConfig::petsc deps::blas)
