# Finds every library. Modules link the targets named here.
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS C CXX)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(Boost 1.74 CONFIG REQUIRED COMPONENTS program_options)
find_package(fmt REQUIRED)
if(fmt_VERSION VERSION_GREATER_EQUAL 12)
  # Keeps fmt::format in fmt/core.h, which in older versions compiles much faster than fmt/format.h.
  target_compile_definitions(fmt::fmt INTERFACE FMT_DEPRECATED_HEAVY_CORE)
endif()
find_package(nlohmann_json REQUIRED)
find_package(pugixml 1.11 REQUIRED)
find_package(ICU REQUIRED COMPONENTS uc)

set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)
if(NOT HDF5_IS_PARALLEL)
  message(FATAL_ERROR "nnlod needs HDF5 built with MPI (Debian: libhdf5-openmpi-dev)")
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(petsc REQUIRED IMPORTED_TARGET PETSc)
pkg_check_modules(openblas REQUIRED IMPORTED_TARGET openblas)
pkg_check_modules(fftw REQUIRED IMPORTED_TARGET fftw3)
pkg_check_modules(highway REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(muparser REQUIRED IMPORTED_TARGET muparser)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

# An imported target for a library whose own package file is missing or unusable.
function(nnlod_find_library target library header)
  find_library(NNLOD_${library}_LIBRARY ${library} REQUIRED)
  find_path(NNLOD_${library}_INCLUDE ${header} REQUIRED)
  add_library(${target} UNKNOWN IMPORTED)
  set_target_properties(${target} PROPERTIES
    IMPORTED_LOCATION ${NNLOD_${library}_LIBRARY}
    INTERFACE_INCLUDE_DIRECTORIES ${NNLOD_${library}_INCLUDE})
endfunction()

nnlod_find_library(deps::fftw_mpi fftw3_mpi fftw3-mpi.h)
target_link_libraries(deps::fftw_mpi INTERFACE PkgConfig::fftw MPI::MPI_CXX)
nnlod_find_library(deps::dnnl dnnl dnnl.hpp)
target_link_libraries(deps::dnnl INTERFACE OpenMP::OpenMP_CXX)

# Vector kernels are compiled for AVX-512, AVX2, NEON and a portable fallback, and chosen at run time.
# They keep vectors in arrays, which the sizeless vector types do not allow.
add_library(deps::highway INTERFACE IMPORTED)
target_link_libraries(deps::highway INTERFACE PkgConfig::highway)
target_compile_definitions(deps::highway INTERFACE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
