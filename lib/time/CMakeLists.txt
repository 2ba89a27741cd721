nnlod_module(time PUBLIC nnlod_solvers PRIVATE deps::blas)
