# tools/fuzz.sh links and runs the fuzzer. Compiling it here keeps it in step with the parsers.
add_library(fuzz_parsers OBJECT fuzz_parsers.cpp)
target_include_directories(fuzz_parsers PRIVATE ${PROJECT_SOURCE_DIR}/mpi_tests)
target_link_libraries(fuzz_parsers PRIVATE nnlod_formats nnlod_deck nnlod_text)
target_compile_options(fuzz_parsers PRIVATE $<$<CONFIG:Release>:-Og>)
nnlod_compile_options(fuzz_parsers)
