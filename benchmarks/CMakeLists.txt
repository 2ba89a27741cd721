add_executable(benchmark_kernels kernels.cpp)
target_link_libraries(benchmark_kernels PRIVATE nnlod_lod nnlod_field PkgConfig::openblas deps::dnnl)
nnlod_compile_options(benchmark_kernels)
