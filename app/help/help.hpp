#pragma once

#include <string>

#include "deck/command_line.hpp"
#include "deck/key_table.hpp"
#include "runner/command.hpp"

namespace nnlod {

/// The answer to `--help`, `--version` or `nnlod help TOPIC`, without a last line end.
std::string requested_help(const KeyTable& keys, const CommandLine& line);

/// Such as "nnlod merge DIR... [OPTIONS]".
std::string usage(const Command& command);

/// Such as "--output=DIR".
std::string flag_text(const Flag& flag);

/// The default as deck text or in words; empty if there is none.
std::string default_text(const Key& key);

/// The key's help, followed by the condition under which it applies.
std::string meaning(const Key& key);

/// Whether the command, or a stage of it, reads the key.
bool reads_key(const Command& command, const Key& key);

inline constexpr const char* program_purpose =
    "statistics of diffusion and groundwater flow through random media";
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
