#pragma once

#include <string>

#include "deck/key_table.hpp"

namespace nnlod {

inline constexpr const char* program_purpose =
    "diffusion through random media, by PG-LOD and neural networks";
inline constexpr const char* exit_statuses =
    "Exit status: 0 done; 2 bad input, with nothing written; 75 stopped, with its progress saved;\n"
    "1 any other failure.\n";

/// docs/deck-reference.md.
std::string reference_page(const KeyTable& keys);
/// In roff.
std::string man_page(const KeyTable& keys);
/// For bash.
std::string completion_script(const KeyTable& keys);
/// The program's version on the first line, and then those of its libraries.
std::string version_page();

}  // namespace nnlod
