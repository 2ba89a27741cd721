add_executable(test_runner_probe runner_probe.cpp)
target_link_libraries(test_runner_probe PRIVATE nnlod_runner)
target_compile_options(test_runner_probe PRIVATE $<$<CONFIG:Release>:-Og>)
nnlod_compile_options(test_runner_probe)
foreach(preloaded IN ITEMS no_fallocate threaded_blas)
  add_library(test_${preloaded} MODULE ${preloaded}.cpp)
  set_target_properties(test_${preloaded} PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()

# Tests of the real program and of the Python package. They fail without pytest, h5py, scipy and matplotlib.
if(NOT NNLOD_PYTHON)
  set(NNLOD_PYTHON python3)
endif()
set(environment ${NNLOD_TEST_ENVIRONMENT} NNLOD_PROGRAM=$<TARGET_FILE:nnlod> NNLOD_MPIEXEC=${MPIEXEC_EXECUTABLE}
                PYTHONDONTWRITEBYTECODE=1)
# An interpreter can load a sanitized module only if the sanitizer, and what it intercepts, came first.
string(TOUPPER "${CMAKE_BUILD_TYPE}" configuration)
if("${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${configuration}}" MATCHES "-fsanitize=address")
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=libasan.so
                  OUTPUT_VARIABLE sanitizer OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
file(GLOB files CONFIGURE_DEPENDS test_*.py)
foreach(file IN LISTS files)
  get_filename_component(name ${file} NAME_WE)
  string(REPLACE "test_" "cli." name ${name})
  add_test(NAME ${name} COMMAND ${NNLOD_PYTHON} -m pytest -q -rs -p no:cacheprovider -m "not long" ${file})
  # pytest ends with 5 if every test of a file is long.
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 600 SKIP_RETURN_CODE 5)
  file(STRINGS ${file} imports_package REGEX "(import|from) nnlod([ .;]|$)")
  if(sanitizer AND imports_package)
    set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT LD_PRELOAD=${sanitizer}:libstdc++.so.6)
  endif()
endforeach()
