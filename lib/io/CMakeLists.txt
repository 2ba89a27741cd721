nnlod_module(io PUBLIC nnlod_parallel nnlod_domain PRIVATE HDF5::HDF5 PkgConfig::xxhash)
