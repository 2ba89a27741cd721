#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <limits>
#include <vector>

namespace nnlod {

/// The smoothness that stands for the Gaussian correlation exp(-r^2 / 2), the limit of Matern's.
inline constexpr double gaussian_smoothness = std::numeric_limits<double>::infinity();

/// The Whittle-Matern correlation 2^(1-nu) / Gamma(nu) x^nu K_nu(x) with x = sqrt(2 nu) r, at a
/// distance of r correlation lengths.
double matern(double smoothness, double distance);

/// The same function of the squared distance, to a few units of rounding and without Bessel functions:
/// Chebyshev interpolants on quarters of octaves, each built when it is first needed.
class MaternTable {
 public:
  explicit MaternTable(double smoothness);

  double smoothness() const { return smoothness_; }
  /// The distance beyond which the correlation is below 1e-16, and is taken as 0.
  double reach() const { return reach_; }

  double operator()(double squared_distance) {
    if (squared_distance >= reach_ * reach_) return 0;
    if (squared_distance < std::numeric_limits<double>::min()) return 1;
    const auto bits = std::bit_cast<std::uint64_t>(squared_distance);
    const std::uint64_t depth = top_piece_ - (bits >> piece_shift);
    if (depth >= pieces_.size() || pieces_[depth][0] < 0) build(depth);
    const Piece& piece = pieces_[depth];
    // The bits below the piece's number give the position in it, which maps to [-1, 1).
    const auto within = static_cast<std::int64_t>(bits & ((std::uint64_t{1} << piece_shift) - 1));
    const double t = static_cast<double>(within) * 0x1p-49 - 1;
    double b1 = 0;
    double b2 = 0;
    for (int k = terms - 1; k > 0; --k) {
      const double b0 = 2 * t * b1 + (piece[k] - b2);
      b2 = b1;
      b1 = b0;
    }
    return t * b1 + (piece[0] - b2);
  }

 private:
  static constexpr int terms = 12;
  /// Leaves a double's exponent and two bits of its mantissa.
  static constexpr int piece_shift = 50;
  /// Chebyshev coefficients; the first is negative until the piece is built.
  using Piece = std::array<double, terms>;
  void build(std::uint64_t depth);

  double smoothness_;
  double reach_;
  std::uint64_t top_piece_;
  /// Counted downwards from the piece that holds the reach.
  std::vector<Piece> pieces_;
};

}  // namespace nnlod
