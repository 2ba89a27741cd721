# One program, written against release 42f4faf, and linked with today's library: built with today's header,
# and with that release's, as a user's binary is that was not rebuilt.
foreach(header IN ITEMS current 42f4faf)
  set(program test_client_${header})
  add_executable(${program} client.cpp)
  set_target_properties(${program} PROPERTIES CXX_STANDARD 17)
  target_link_libraries(${program} PRIVATE nnlod::nnlod)
  nnlod_compile_options(${program})
  add_test(NAME released.client_${header} COMMAND ${program} ${CMAKE_CURRENT_SOURCE_DIR}/42f4faf)
  set_tests_properties(released.client_${header} PROPERTIES ENVIRONMENT "${NNLOD_TEST_ENVIRONMENT}" TIMEOUT 60)
endforeach()
target_include_directories(test_client_42f4faf BEFORE PRIVATE 42f4faf/include)
