nnlod_module(fem PUBLIC nnlod_multigrid)
