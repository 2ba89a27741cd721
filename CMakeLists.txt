cmake_minimum_required(VERSION 3.22)
# FindHDF5 needs C.
project(nnlod VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Diffusion through random media by PG-LOD and neural networks")

option(NNLOD_BUILD_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(NNLOD_WERROR "Treat compiler warnings as errors" OFF)
option(NNLOD_CHECK_ODR "Add a test of the one-definition rule; needs GCC" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
option(CMAKE_UNITY_BUILD "Compile the files of a target together, which is several times faster" ${PROJECT_IS_TOP_LEVEL})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include(cmake/dependencies.cmake)
include(cmake/modules.cmake)

nnlod_add_subdirectories(lib)
add_subdirectory(app)
add_subdirectory(api)
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/install.cmake)
endif()
if(NNLOD_BUILD_TESTS)
  enable_testing()
  add_subdirectory(mpi_tests)
  add_subdirectory(benchmarks)
endif()
