nnlod_module(ensemble PUBLIC nnlod_campaign nnlod_fem nnlod_field PRIVATE nnlod_text)
