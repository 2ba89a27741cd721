nnlod_module(surrogate PUBLIC nnlod_nn nnlod_io nnlod_lod PRIVATE nnlod_text PkgConfig::openblas)
