nnlod_test(io LINK nnlod_io nnlod_text RANKS 1)
