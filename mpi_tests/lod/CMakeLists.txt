nnlod_test(lod LINK nnlod_lod deps::highway)
