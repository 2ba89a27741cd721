nnlod_module(formats PUBLIC nnlod_domain PRIVATE nnlod_store nnlod_text Boost::headers)
