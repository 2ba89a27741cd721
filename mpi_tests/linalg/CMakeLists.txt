nnlod_test(linalg LINK nnlod_linalg deps::highway)
