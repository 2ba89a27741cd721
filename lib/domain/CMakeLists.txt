nnlod_module(domain PUBLIC nnlod_core)
