nnlod_module(schemes PUBLIC nnlod_solvers)
