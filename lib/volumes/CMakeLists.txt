nnlod_module(volumes PUBLIC nnlod_observe PRIVATE PkgConfig::petsc)
