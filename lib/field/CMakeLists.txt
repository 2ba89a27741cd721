nnlod_module(field PUBLIC nnlod_formats nnlod_domain nnlod_parallel PRIVATE nnlod_io nnlod_text deps::fftw_mpi deps::highway deps::blas)
