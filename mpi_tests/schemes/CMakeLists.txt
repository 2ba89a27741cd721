nnlod_test(schemes LINK nnlod_observe)
