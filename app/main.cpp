#include "runner/program.hpp"

int main(int argc, char** argv) { return nnlod::run_program({argv + 1, argv + argc}); }
