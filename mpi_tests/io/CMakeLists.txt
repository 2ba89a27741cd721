nnlod_test(io LINK nnlod_store nnlod_text RANKS 1)
