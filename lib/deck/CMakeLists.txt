nnlod_module(deck PUBLIC nnlod_parallel PRIVATE nnlod_text Boost::program_options)
nnlod_optimize_little(nnlod_deck)
