#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace nnlod {

std::filesystem::path draft_of(const std::filesystem::path& path);

/// Lets `write` fill a draft beside `path`, forces it to the disk with all its space reserved, and renames
/// it to `path`. After any failure or crash, `path` is either the old file or the new one. Throws InputError
/// if it is a file that this process has read as input.
void replace_file(const std::filesystem::path& path,
                  const std::function<void(const std::filesystem::path& draft)>& write);

/// The size of a draft that a killed job left. The next `replace_file` frees that space first.
double abandoned_draft_bytes(const std::filesystem::path& path);

/// `replace_file` for a text.
void write_text_atomically(const std::filesystem::path& path, const std::string& text);

}  // namespace nnlod
