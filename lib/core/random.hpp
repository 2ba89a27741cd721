#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// Counter-based random numbers (Philox4x32-10): every value is a pure function of the seed, the
/// labels given to `derive`, and its position. Stored results depend on this mapping, so it is fixed.
class Random {
 public:
  explicit Random(std::uint64_t seed) : key_(seed) {}

  /// An independent generator, such as that of one sample or one epoch.
  Random derive(std::uint64_t label) const;

  /// Philox of the counter (low word of position, high word, 0, 0) under `key()`, low word first.
  std::array<std::uint32_t, 4> bits(std::uint64_t position) const;
  std::uint64_t key() const { return key_; }

  /// Uniform on the open interval (0, 1).
  double uniform(std::uint64_t position) const;
  double normal(std::uint64_t position) const;
  /// Uniform on 0, ..., bound - 1.
  Index below(Index bound, std::uint64_t position) const;
  std::vector<Index> permutation(Index count) const;

 private:
  std::uint64_t key_;
};

}  // namespace nnlod
