#pragma once

#include <filesystem>

namespace nnlod {

/// Records that this process reads the file as the user's input. One that does not exist is ignored.
void note_input(const std::filesystem::path& file);

/// Call before writing or removing `file`. Throws InputError if it is a noted input, under any name or link.
void require_no_input(const std::filesystem::path& file);

}  // namespace nnlod
