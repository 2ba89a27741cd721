nnlod_module(text PUBLIC nnlod_core PRIVATE Boost::headers ICU::uc)
