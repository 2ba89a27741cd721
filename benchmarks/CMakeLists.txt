add_executable(benchmark_kernels kernels.cpp)
target_link_libraries(benchmark_kernels PRIVATE nnlod_lod nnlod_field PkgConfig::openblas deps::dnnl)
nnlod_compile_options(benchmark_kernels)

# The stock solvers need the hypre that PETSc was built with.
find_library(NNLOD_HYPRE_LIBRARY HYPRE)
find_path(NNLOD_HYPRE_INCLUDE HYPRE_struct_ls.h PATH_SUFFIXES hypre)
if(NNLOD_HYPRE_LIBRARY AND NNLOD_HYPRE_INCLUDE)
  add_executable(benchmark_peers peers.cpp stock_solvers.cpp)
  target_include_directories(benchmark_peers SYSTEM PRIVATE ${NNLOD_HYPRE_INCLUDE})
  target_link_libraries(benchmark_peers PRIVATE nnlod_fem nnlod_field Boost::program_options PkgConfig::petsc
                                                ${NNLOD_HYPRE_LIBRARY})
  nnlod_compile_options(benchmark_peers)
endif()
