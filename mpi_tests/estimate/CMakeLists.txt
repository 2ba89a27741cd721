nnlod_test(estimate LINK nnlod_estimate)
