nnlod_test(linalg LINK nnlod_fem deps::highway)
