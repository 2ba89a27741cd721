nnlod_test(api LINK nnlod::nnlod RANKS 1 2)

# Built here too, so that the compiler's warnings and clang-tidy cover it.
add_executable(example_monte_carlo ${PROJECT_SOURCE_DIR}/examples/monte_carlo/monte_carlo.cpp)
target_link_libraries(example_monte_carlo PRIVATE nnlod::nnlod)
nnlod_compile_options(example_monte_carlo)
