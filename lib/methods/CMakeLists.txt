nnlod_module(methods PUBLIC nnlod_observe nnlod_field nnlod_surrogate PRIVATE nnlod_volumes deps::highway nnlod_text)
