nnlod_test(io LINK nnlod_io RANKS 1)
