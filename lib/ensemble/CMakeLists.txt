nnlod_module(ensemble PUBLIC nnlod_campaign nnlod_levels PRIVATE nnlod_text)
