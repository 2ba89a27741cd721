nnlod_module(surrogate PUBLIC nnlod_nn nnlod_store nnlod_lod PRIVATE deps::highway nnlod_text deps::blas)
