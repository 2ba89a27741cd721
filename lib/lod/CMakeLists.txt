nnlod_module(lod PUBLIC nnlod_observe nnlod_io PRIVATE PkgConfig::petsc deps::blas)
