nnlod_test(parallel LINK nnlod_parallel)
