nnlod_module(text PUBLIC nnlod_core PRIVATE Iconv::Iconv)
