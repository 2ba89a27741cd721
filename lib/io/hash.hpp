#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>

namespace nnlod {

/// XXH3, 64 bits. Chain calls through `seed`. Files store these values, so the function is fixed.
std::uint64_t hash_bytes(std::span<const std::byte> bytes, std::uint64_t seed = 0);

template <class Values>
std::uint64_t hash_values(const Values& values, std::uint64_t seed = 0) {
  return hash_bytes(std::as_bytes(std::span(values)), seed);
}

/// XXH3 of a file's bytes, in bounded memory. Throws InputError if the file cannot be read.
std::uint64_t hash_file(const std::filesystem::path& path);

/// Sixteen hexadecimal digits.
std::string hash_text(std::uint64_t hash);

}  // namespace nnlod
