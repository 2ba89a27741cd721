nnlod_test(levels LINK nnlod_levels)
