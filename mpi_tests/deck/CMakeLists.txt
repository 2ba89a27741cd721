nnlod_test(deck LINK nnlod_framework RANKS 1)
