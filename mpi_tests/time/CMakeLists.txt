nnlod_test(time LINK nnlod_observe RANKS 1 2)
