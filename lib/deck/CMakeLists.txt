nnlod_module(deck PUBLIC nnlod_core PRIVATE nnlod_text Boost::program_options)
nnlod_optimize_little(nnlod_deck)
