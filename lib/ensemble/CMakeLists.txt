nnlod_module(ensemble PUBLIC nnlod_campaign nnlod_fem PRIVATE nnlod_text)
