# Everything that builds, tests and runs nnlod, for users without root. See docs/installation.md.
name: nnlod
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - pkg-config
  - openmpi
  - petsc=*=real*
  - hdf5=*=mpi_openmpi*
  - fftw=*=mpi_openmpi*
  - onednn>=3
  - openblas>=0.3.21
  - libblas=*=*openblas
  - libboost-devel
  - icu
  - fmt
  - nlohmann_json
  - libhwy
  - muparser
  - xxhash
  - pugixml
  - libgdal-core
  - libgdal-netcdf
  # The Python package, with the report
  - python
  - pip
  - pybind11
  - scikit-build-core
  - scipy
  - h5py
  - matplotlib-base
  # The tests
  - gtest
  - gmock
  - benchmark
  - pytest
  - mpi4py
  - gdal
