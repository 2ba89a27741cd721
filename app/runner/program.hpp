#pragma once

#include <string>
#include <vector>

namespace nnlod {

class Comm;
class KeyTable;
struct DeckText;

/// Every key, with each command's overrides of the field.
KeyTable program_keys();

/// Collective. Only the root opens the file, which may be a pipe.
DeckText read_deck(const std::string& name, const Comm& world);

/// Does what the words of the command line ask, from MPI's start to its end, and returns the exit status.
int run_program(const std::vector<std::string>& words);

}  // namespace nnlod
