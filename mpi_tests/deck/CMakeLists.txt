nnlod_test(deck LINK nnlod_study RANKS 1)
