#pragma once

#include <cstdint>
#include <span>
#include <string>

namespace nnlod {

/// XXH3, 64 bits. Chain calls through `seed`. Files store these values, so the function is fixed.
std::uint64_t hash_bytes(std::span<const std::byte> bytes, std::uint64_t seed = 0);

template <class Values>
std::uint64_t hash_values(const Values& values, std::uint64_t seed = 0) {
  return hash_bytes(std::as_bytes(std::span(values)), seed);
}

/// Sixteen hexadecimal digits.
std::string hash_text(std::uint64_t hash);

}  // namespace nnlod
