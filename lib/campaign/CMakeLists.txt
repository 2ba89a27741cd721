nnlod_module(campaign PUBLIC nnlod_field nnlod_io)
