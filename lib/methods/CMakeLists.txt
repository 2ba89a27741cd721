nnlod_module(methods PUBLIC nnlod_observe nnlod_field nnlod_surrogate PRIVATE deps::highway nnlod_text)
