nnlod_test(api LINK nnlod::nnlod RANKS 1 2)
