nnlod_module(field PUBLIC nnlod_grid nnlod_parallel PRIVATE deps::fftw_mpi deps::highway)
