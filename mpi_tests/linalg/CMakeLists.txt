nnlod_test(linalg LINK nnlod_schemes deps::highway)
