nnlod_module(observe PUBLIC nnlod_schemes)
