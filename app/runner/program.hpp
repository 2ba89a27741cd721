#pragma once

#include <string>
#include <vector>

namespace nnlod {

class KeyTable;

/// Does what the words of the command line ask, from MPI's start to its end, and returns the exit status.
int run_program(const std::vector<std::string>& words, const KeyTable& keys);

}  // namespace nnlod
