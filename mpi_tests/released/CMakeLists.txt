# A program that follows the first release's manual, built with today's library.
add_executable(test_client client.cpp)
set_target_properties(test_client PROPERTIES CXX_STANDARD 17)
target_link_libraries(test_client PRIVATE nnlod::nnlod)
nnlod_compile_options(test_client)
add_test(NAME released.client COMMAND test_client ${CMAKE_CURRENT_SOURCE_DIR}/42f4faf)
set_tests_properties(released.client PROPERTIES ENVIRONMENT "${NNLOD_TEST_ENVIRONMENT}" TIMEOUT 60)
