nnlod_module(lod PUBLIC nnlod_fem PRIVATE PkgConfig::openblas)
