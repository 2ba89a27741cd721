nnlod_test(core LINK nnlod_core RANKS 1)
