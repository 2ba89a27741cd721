nnlod_module(formats PUBLIC nnlod_grid PRIVATE nnlod_io nnlod_text Boost::headers)
