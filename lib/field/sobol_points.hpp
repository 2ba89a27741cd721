#pragma once

#include <span>
#include <vector>

#include "core/random.hpp"

namespace nnlod {

/// The most points of one scrambling.
inline constexpr Index most_sobol_points = 1 << 12;
/// How many of a Gaussian field's modes Sobol' points drive. The others hold little of any smooth quantity.
inline constexpr Index driven_modes = 128;

/// Independent scramblings of the first points of Sobol's sequence: sample s is point s % n of scrambling
/// s / n. Each point alone is uniform on the cube, and the points of a scrambling cover it evenly.
class SobolPoints {
 public:
  /// `points` is n, a power of two. The coordinates are those `dimensions` of the sequence.
  SobolPoints(const Random& random, Index points, Range dimensions);

  /// A sample's coordinates in (0, 1), or their normal quantiles. Valid until the next call of either.
  std::span<const double> uniforms(Index sample);
  std::span<const double> normals(Index sample);

 private:
  Random random_;
  Index points_;
  /// For each bit of a point's number, a word per coordinate, with the first binary digit in its lowest bit.
  std::vector<std::vector<std::uint32_t>> directions_;
  Index scrambling_ = -1;
  std::vector<std::array<std::uint32_t, 4>> keys_;
  std::vector<std::uint32_t> digits_;
  std::vector<double> values_;
};

}  // namespace nnlod
