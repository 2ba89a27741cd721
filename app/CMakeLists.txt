# The runner and the help, which know no particular command.
file(GLOB runner CONFIGURE_DEPENDS help/*.cpp runner/*.cpp)
add_library(nnlod_runner STATIC ${runner})
target_include_directories(nnlod_runner PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(nnlod_runner PUBLIC nnlod_jobs PRIVATE HDF5::HDF5 PkgConfig::fftw deps::blas deps::dnnl)
nnlod_compile_options(nnlod_runner)
nnlod_optimize_little(nnlod_runner)

# Commands register themselves, so their objects must not sit in an archive.
file(GLOB commands CONFIGURE_DEPENDS commands/*.cpp)
add_library(nnlod_commands OBJECT ${commands})
target_link_libraries(nnlod_commands PUBLIC nnlod_runner)
nnlod_compile_options(nnlod_commands)
nnlod_optimize_little(nnlod_commands)

add_executable(nnlod main.cpp)
target_link_libraries(nnlod PRIVATE nnlod_commands)
nnlod_compile_options(nnlod)

# The report lies beside the program, as in an installation.
file(MAKE_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
foreach(tool IN ITEMS nnlod-modflow nnlod-report)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/tools/${tool} ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/${tool} SYMBOLIC)
endforeach()
