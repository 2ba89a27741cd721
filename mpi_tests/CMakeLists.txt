find_package(GTest REQUIRED)

# Lets the tests run as root, without ssh, and on more ranks than cores.
set(NNLOD_TEST_ENVIRONMENT
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
  OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
  OMPI_MCA_plm_rsh_agent=false OMPI_MCA_ess_singleton_isolated=1
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1)

add_library(nnlod_test_main STATIC support/main.cpp)
target_include_directories(nnlod_test_main PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(nnlod_test_main PUBLIC GTest::gtest nnlod_parallel)
nnlod_compile_options(nnlod_test_main)

# nnlod_test(NAME LINK libraries... [RANKS counts...])
# Builds the sources in the current folder as test_NAME and runs it on 1, 2 and 3 ranks, or on RANKS.
function(nnlod_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" "LINK;RANKS")
  if(NOT test_RANKS)
    set(test_RANKS 1 2 3)
  endif()
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(test_${name} ${sources})
  target_link_libraries(test_${name} PRIVATE nnlod_test_main ${test_LINK})
  # Test bodies compile several times faster at this level, and the work is done in the library.
  target_compile_options(test_${name} PRIVATE $<$<CONFIG:Release>:-Og>)
  nnlod_compile_options(test_${name})
  foreach(ranks IN LISTS test_RANKS)
    add_test(NAME ${name}.ranks${ranks}
             COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:test_${name}>)
    set_tests_properties(${name}.ranks${ranks} PROPERTIES
      ENVIRONMENT "${NNLOD_TEST_ENVIRONMENT}" PROCESSORS ${ranks} TIMEOUT 300)
  endforeach()
endfunction()

nnlod_add_subdirectories(${CMAKE_CURRENT_SOURCE_DIR})
