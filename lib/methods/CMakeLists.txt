nnlod_module(methods PUBLIC nnlod_observe nnlod_field PRIVATE deps::highway)
