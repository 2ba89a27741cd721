nnlod_module(levels PUBLIC nnlod_fem nnlod_field PRIVATE deps::highway)
