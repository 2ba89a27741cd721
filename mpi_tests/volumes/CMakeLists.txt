nnlod_test(volumes LINK nnlod_volumes nnlod_lod RANKS 1 3)
