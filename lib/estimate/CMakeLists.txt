nnlod_module(estimate PUBLIC nnlod_store nnlod_methods PRIVATE nnlod_text)
