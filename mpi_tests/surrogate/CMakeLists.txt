nnlod_test(surrogate LINK nnlod_training)
