nnlod_test(text LINK nnlod_text RANKS 1)
