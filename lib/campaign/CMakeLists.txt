nnlod_module(campaign PUBLIC nnlod_io)
