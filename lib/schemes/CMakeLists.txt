nnlod_module(schemes PUBLIC nnlod_time)
