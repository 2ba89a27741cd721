nnlod_module(training PUBLIC nnlod_surrogate PRIVATE nnlod_text deps::blas)
