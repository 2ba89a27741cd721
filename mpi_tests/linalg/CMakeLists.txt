nnlod_test(linalg LINK nnlod_lod deps::highway)
