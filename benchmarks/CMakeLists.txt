add_executable(benchmark_kernels kernels.cpp)
target_link_libraries(benchmark_kernels PRIVATE nnlod_lod nnlod_field deps::blas deps::dnnl)
nnlod_compile_options(benchmark_kernels)

add_executable(benchmark_projection projection.cpp)
target_link_libraries(benchmark_projection PRIVATE nnlod_estimate Boost::program_options)
nnlod_compile_options(benchmark_projection)
nnlod_optimize_little(benchmark_projection)

# The stock solvers need the hypre that PETSc was built with, and 32-bit indices.
find_library(NNLOD_HYPRE_LIBRARY HYPRE)
find_path(NNLOD_HYPRE_INCLUDE HYPRE_struct_ls.h PATH_SUFFIXES hypre)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::petsc)
set(CMAKE_REQUIRED_QUIET ON)
check_cxx_source_compiles("#include <petscconf.h>\nint main() { return PETSC_USE_64BIT_INDICES; }" NNLOD_PETSC_IS_WIDE)
if(NNLOD_HYPRE_LIBRARY AND NNLOD_HYPRE_INCLUDE AND NOT NNLOD_PETSC_IS_WIDE)
  add_executable(benchmark_peers peers.cpp stock_solvers.cpp)
  target_include_directories(benchmark_peers SYSTEM PRIVATE ${NNLOD_HYPRE_INCLUDE})
  target_link_libraries(benchmark_peers PRIVATE nnlod_lod nnlod_field Boost::program_options PkgConfig::petsc
                                                ${NNLOD_HYPRE_LIBRARY})
  nnlod_compile_options(benchmark_peers)
endif()
