add_executable(test_runner_probe runner_probe.cpp)
target_link_libraries(test_runner_probe PRIVATE nnlod_runner)
target_compile_options(test_runner_probe PRIVATE $<$<CONFIG:Release>:-Og>)
nnlod_compile_options(test_runner_probe)
add_library(test_no_fallocate MODULE no_fallocate.cpp)
set_target_properties(test_no_fallocate PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

# Tests of the real program. They need a Python with pytest and h5py, which may not be the first on PATH.
if(NOT NNLOD_PYTHON)
  find_program(python_on_path python3 NO_CACHE)
  foreach(python IN ITEMS ${python_on_path} /usr/bin/python3)
    execute_process(COMMAND ${python} -c "import h5py, matplotlib, pytest, scipy"
                    RESULT_VARIABLE missing OUTPUT_QUIET ERROR_QUIET)
    if(missing EQUAL 0)
      set(NNLOD_PYTHON ${python} CACHE FILEPATH "The Python that runs the tests of the program" FORCE)
      break()
    endif()
  endforeach()
endif()
if(NOT NNLOD_PYTHON)
  message(WARNING "No Python has pytest, h5py, scipy and matplotlib, so the tests of the program are left out")
  return()
endif()

set(environment ${NNLOD_TEST_ENVIRONMENT} NNLOD_PROGRAM=$<TARGET_FILE:nnlod> NNLOD_MPIEXEC=${MPIEXEC_EXECUTABLE}
                PYTHONDONTWRITEBYTECODE=1)
file(GLOB files CONFIGURE_DEPENDS test_*.py)
foreach(file IN LISTS files)
  get_filename_component(name ${file} NAME_WE)
  string(REPLACE "test_" "cli." name ${name})
  add_test(NAME ${name} COMMAND ${NNLOD_PYTHON} -m pytest -q -rs -p no:cacheprovider -m "not long" ${file})
  # pytest ends with 5 if every test of a file is long.
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 600 SKIP_RETURN_CODE 5)
endforeach()
