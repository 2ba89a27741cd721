nnlod_test(multigrid LINK nnlod_lod)
