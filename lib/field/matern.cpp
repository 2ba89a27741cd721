#include "field/matern.hpp"

#include <boost/math/special_functions/bessel.hpp>
#include <cmath>
#include <numbers>

namespace nnlod {
namespace {

/// For orders up to 2, where no factor overflows.
double low_order_matern(double order, double x) {
  using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  return 2 / std::tgamma(order) * std::pow(x / 2, order) * boost::math::cyl_bessel_k(order, x, InDouble());
}

/// In steps of an eighth, so that the last bits of the Bessel function do not matter.
double reach_of(double smoothness) {
  double inside = 0;
  double outside = 256;
  while (outside - inside > 0.125) {
    const double middle = (inside + outside) / 2;
    (matern(smoothness, middle) < 1e-16 ? outside : inside) = middle;
  }
  return outside;
}

}  // namespace

double matern(double smoothness, double distance) {
  if (smoothness == gaussian_smoothness) return std::exp(-distance * distance / 2);
  const double x = std::sqrt(2 * smoothness) * distance;
  if (x < 1e-150) return 1;
  if (x > 700) return 0;
  if (smoothness <= 2) return low_order_matern(smoothness, x);

  // K_nu overflows at high orders. Its recurrence, normalized, adds positive terms that stay below 1.
  const int steps = static_cast<int>(std::ceil(smoothness)) - 2;
  const double first = smoothness - steps;
  double previous = low_order_matern(first - 1, x);
  double current = low_order_matern(first, x);
  for (int step = 0; step < steps; ++step) {
    const double order = first + step;
    previous = std::exchange(current, current + x * x / (4 * order * (order - 1)) * previous);
  }
  return current;
}

MaternTable::MaternTable(double smoothness)
    : smoothness_(smoothness),
      reach_(reach_of(smoothness)),
      top_piece_(std::bit_cast<std::uint64_t>(reach_ * reach_) >> piece_shift) {}

void MaternTable::build(std::uint64_t depth) {
  // cosines[k][j] is the Chebyshev polynomial k at node j.
  static const auto cosines = [] {
    std::array<Piece, terms> table{};
    for (int k = 0; k < terms; ++k) {
      for (int j = 0; j < terms; ++j) table[k][j] = std::cos(std::numbers::pi * k * (j + 0.5) / terms);
    }
    return table;
  }();
  if (depth >= pieces_.size()) pieces_.resize(depth + 1, Piece{-1});
  const auto low = std::bit_cast<double>((top_piece_ - depth) << piece_shift);
  const auto high = std::bit_cast<double>((top_piece_ - depth + 1) << piece_shift);

  Piece values;
  double mean = 0;
  for (int j = 0; j < terms; ++j) {
    values[j] = matern(smoothness_, std::sqrt(low + (high - low) * (cosines[1][j] + 1) / 2));
    mean += values[j] / terms;
  }
  Piece& piece = pieces_[depth];
  piece = {mean};
  for (int k = 1; k < terms; ++k) {
    for (int j = 0; j < terms; ++j) piece[k] += (values[j] - mean) * cosines[k][j] * 2 / terms;
  }
}

}  // namespace nnlod
