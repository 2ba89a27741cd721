nnlod_test(fem LINK nnlod_fem)
