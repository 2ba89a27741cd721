nnlod_test(ensemble LINK nnlod_ensemble)
