nnlod_module(grid PUBLIC nnlod_core)
