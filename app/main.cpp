#include "runner/program.hpp"
#include "study/keys/all_keys.hpp"

int main(int argc, char** argv) { return nnlod::run_program({argv + 1, argv + argc}, nnlod::all_keys()); }
