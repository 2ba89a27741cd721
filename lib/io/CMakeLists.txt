nnlod_module(io PUBLIC nnlod_parallel nnlod_grid PRIVATE HDF5::HDF5 PkgConfig::xxhash pugixml::pugixml)
