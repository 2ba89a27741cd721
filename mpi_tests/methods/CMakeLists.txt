nnlod_test(methods LINK nnlod_methods)
