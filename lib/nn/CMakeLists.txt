nnlod_module(nn PUBLIC nnlod_parallel PRIVATE deps::dnnl deps::highway deps::blas)
