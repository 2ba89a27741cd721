nnlod_test(store LINK nnlod_store)
