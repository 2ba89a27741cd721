nnlod_test(field LINK nnlod_field deps::highway)
