nnlod_test(schemes LINK nnlod_lod)
