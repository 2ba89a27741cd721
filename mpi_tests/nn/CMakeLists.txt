nnlod_test(nn LINK nnlod_nn deps::highway)
