# Finds every library, and checks its version and features. Modules link the targets named here.
include(${CMAKE_CURRENT_LIST_DIR}/requirements.cmake)

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS C CXX)
nnlod_require(MPI "${MPI_FOUND}" "${MPI_C_VERSION}" 3.0 libopenmpi-dev)
find_package(OpenMP QUIET COMPONENTS CXX)
nnlod_require(OpenMP "${OpenMP_FOUND}" "${OpenMP_CXX_VERSION}" 3.0 g++)
nnlod_require_package(Boost 1.74 libboost-program-options-dev CONFIG COMPONENTS program_options)
nnlod_require_package(fmt 9.1 libfmt-dev)
nnlod_require_package(nlohmann_json 3.11 nlohmann-json3-dev)
nnlod_require_package(pugixml 1.11 libpugixml-dev)
nnlod_require_package(ICU 60 libicu-dev COMPONENTS uc)
set(HDF5_PREFER_PARALLEL ON)
nnlod_require_package(HDF5 1.10.5 libhdf5-openmpi-dev COMPONENTS C)
if(HDF5_FOUND AND NOT HDF5_IS_PARALLEL)
  nnlod_lacks("HDF5 built with MPI; the one in ${HDF5_C_INCLUDE_DIRS} is serial (Debian: libhdf5-openmpi-dev)")
endif()

find_package(PkgConfig REQUIRED)
# PETSc's own variables name an installation, as they do for its makefiles.
if(DEFINED ENV{PETSC_DIR})
  set(ENV{PKG_CONFIG_PATH} "$ENV{PETSC_DIR}/$ENV{PETSC_ARCH}/lib/pkgconfig:$ENV{PKG_CONFIG_PATH}")
endif()
nnlod_require_module(petsc PETSc 3.18 libpetsc-real-dev)
nnlod_require_module(fftw fftw3 3.3 libfftw3-dev)
nnlod_require_module(highway libhwy 1.0.3 libhwy-dev)
nnlod_require_module(muparser muparser 2.3 libmuparser-dev)
nnlod_require_module(xxhash libxxhash 0.8 libxxhash-dev)
nnlod_require_library(deps::fftw_mpi fftw3_mpi fftw3-mpi.h libfftw3-mpi-dev)
nnlod_require_library(deps::dnnl dnnl dnnl.hpp libdnnl-dev)

# GDAL reads and writes rasters. The program opens it at run time, by the name that a linker would record.
option(NNLOD_GDAL "Read and write rasters, if GDAL is found" ON)
if(NNLOD_GDAL)
  find_library(NNLOD_GDAL_LIBRARY gdal)
  find_path(NNLOD_GDAL_INCLUDE gdal.h PATH_SUFFIXES gdal)
  if(NNLOD_GDAL_LIBRARY AND NNLOD_GDAL_INCLUDE)
    file(STRINGS ${NNLOD_GDAL_INCLUDE}/gdal.h gdal_is_recent REGEX "GDALMDArrayGetCoordinateVariables")
  endif()
  if(gdal_is_recent)
    execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${NNLOD_GDAL_LIBRARY} OUTPUT_VARIABLE gdal_header)
    string(REGEX MATCH "libgdal\\.so\\.[0-9]+" NNLOD_GDAL_SONAME "${gdal_header}")
    cmake_path(GET NNLOD_GDAL_LIBRARY PARENT_PATH NNLOD_GDAL_FOLDER)
  endif()
  if(NOT NNLOD_GDAL_SONAME)
    message(NOTICE "GDAL 3.4 or later was not found (Debian: libgdal-dev), so nnlod will read and write no rasters")
  endif()
endif()

# OpenBLAS, unless it is absent or CMake's BLA_VENDOR names another.
add_library(deps::blas INTERFACE IMPORTED)
if(NOT BLA_VENDOR AND NOT DEFINED ENV{BLA_VENDOR})
  pkg_check_modules(openblas QUIET IMPORTED_TARGET openblas)
endif()
if(TARGET PkgConfig::openblas)
  target_link_libraries(deps::blas INTERFACE PkgConfig::openblas)
else()
  set(BLA_SIZEOF_INTEGER 4)
  find_package(LAPACK QUIET)
  find_path(NNLOD_CBLAS_INCLUDE NAMES cblas.h mkl_cblas.h HINTS ENV MKLROOT
            PATH_SUFFIXES include blis flexiblas openblas mkl)
  if(LAPACK_FOUND AND NNLOD_CBLAS_INCLUDE)
    target_link_libraries(deps::blas INTERFACE LAPACK::LAPACK)
    target_include_directories(deps::blas INTERFACE ${NNLOD_CBLAS_INCLUDE})
    # The C interface may be a library of its own.
    list(GET BLAS_LIBRARIES 0 blas_library)
    cmake_path(GET blas_library PARENT_PATH blas_folder)
    find_library(NNLOD_CBLAS_LIBRARY cblas PATHS ${blas_folder} NO_DEFAULT_PATH)
    if(NNLOD_CBLAS_LIBRARY)
      target_link_libraries(deps::blas INTERFACE ${NNLOD_CBLAS_LIBRARY})
    endif()
    if(NOT EXISTS ${NNLOD_CBLAS_INCLUDE}/cblas.h)
      file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/blas/cblas.h CONTENT "#include <mkl_cblas.h>\n")
      target_include_directories(deps::blas INTERFACE ${PROJECT_BINARY_DIR}/blas)
    endif()
  else()
    nnlod_lacks("BLAS and LAPACK, with cblas.h, were not found (Debian: libopenblas-dev); BLA_VENDOR is '${BLA_VENDOR}'")
  endif()
endif()
nnlod_stop_if_lacking()

target_link_libraries(deps::fftw_mpi INTERFACE PkgConfig::fftw MPI::MPI_CXX)
target_link_libraries(deps::dnnl INTERFACE OpenMP::OpenMP_CXX)
if(fmt_VERSION VERSION_GREATER_EQUAL 12)
  # Keeps fmt::format in fmt/core.h, which in older versions compiles much faster than fmt/format.h.
  target_compile_definitions(fmt::fmt INTERFACE FMT_DEPRECATED_HEAVY_CORE)
endif()

nnlod_require_feature(CXX20 "a C++20 compiler and library, such as GCC 12" algorithm
  "int a[2]{}; return std::ranges::count(a, 1) + (std::shift_left(a, a + 2, 1) - a);")
nnlod_require_feature(REAL_PETSC "PETSc with real scalars in double precision; that in ${petsc_PREFIX} has others"
  petscconf.h "\n#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)\n#error\n#endif\n" PkgConfig::petsc)
nnlod_require_feature(PARALLEL_PETSC "PETSc built with the MPI in use, unlike that in ${petsc_PREFIX}"
  petscsys.h "\n#ifdef PETSC_HAVE_MPIUNI\n#error\n#endif\n" PkgConfig::petsc MPI::MPI_CXX)
nnlod_require_feature(DNNL "oneDNN 2.6 or later with a CPU engine, unlike that in ${NNLOD_dnnl_INCLUDE}" dnnl.h
  "static_assert(100 * DNNL_VERSION_MAJOR + DNNL_VERSION_MINOR >= 206 && DNNL_CPU_RUNTIME != DNNL_RUNTIME_NONE);"
  deps::dnnl)
nnlod_require_feature(CBLAS "a BLAS with the C interface and 32-bit integers" cblas.h
  "double (*volatile dot)(int, const double*, int, const double*, int) = cblas_ddot; return dot == nullptr;" deps::blas)
nnlod_require_feature(LAPACK "LAPACK 3.2 or later, beside the BLAS" cstddef
  "extern void routine() asm(\"dpstrf_\"); routine();" deps::blas)
nnlod_require_one_mpi(${MPI_C_LIBRARIES} ${petsc_LINK_LIBRARIES} ${HDF5_C_LIBRARIES} ${NNLOD_fftw3_mpi_LIBRARY})
nnlod_stop_if_lacking()

# Vector kernels are compiled for AVX-512, AVX2, NEON and a portable fallback, and chosen at run time.
# They keep vectors in arrays, which the sizeless vector types do not allow.
add_library(deps::highway INTERFACE IMPORTED)
target_link_libraries(deps::highway INTERFACE PkgConfig::highway)
target_compile_definitions(deps::highway INTERFACE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
