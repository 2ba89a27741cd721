nnlod_module(parallel PUBLIC nnlod_core MPI::MPI_CXX)
