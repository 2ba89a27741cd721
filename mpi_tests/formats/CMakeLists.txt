nnlod_test(formats LINK nnlod_formats nnlod_text RANKS 1)
