#include "field/sobol_points.hpp"

#include <boost/math/special_functions/erf.hpp>
#include <boost/random/sobol.hpp>
#include <numbers>

namespace nnlod {
namespace {

std::uint32_t reversed(std::uint32_t word) {
  word = __builtin_bswap32(word);
  word = (word >> 4 & 0x0f0f0f0fU) | (word & 0x0f0f0f0fU) << 4;
  word = (word >> 2 & 0x33333333U) | (word & 0x33333333U) << 2;
  return (word >> 1 & 0x55555555U) | (word & 0x55555555U) << 1;
}

/// A nested scrambling: each step flips a digit by a function of the digits before it, as carries do. The
/// last step alone makes the result uniform.
std::uint32_t scrambled(std::uint32_t digits, const std::array<std::uint32_t, 4>& key) {
  digits += key[0];
  digits ^= digits * (key[1] << 1);
  digits *= key[2] | 1;
  digits ^= digits * 0x9E3779BAU;
  digits ^= digits * (key[0] >> 8 << 1);
  return digits ^ key[3];
}

}  // namespace

SobolPoints::SobolPoints(const Random& random, Index points, Range dimensions)
    : random_(random), points_(points), keys_(dimensions.size()), values_(dimensions.size()) {
  boost::random::sobol_engine<std::uint32_t, 32> sequence(dimensions.end);
  for (std::uint32_t bit = 1; bit < points; bit *= 2) {
    // The engine counts in Gray code and leaves out the origin.
    sequence.seed(2 * bit - 2);
    sequence.discard(dimensions.begin);
    for (std::uint32_t& word : directions_.emplace_back(dimensions.size())) word = reversed(sequence());
  }
}

std::span<const double> SobolPoints::uniforms(Index sample) {
  if (scrambling_ != sample / points_) {
    scrambling_ = sample / points_;
    const Random random = random_.derive(scrambling_);
    for (std::size_t i = 0; i < keys_.size(); ++i) keys_[i] = random.bits(i);
  }
  digits_.assign(keys_.size(), 0);
  for (std::size_t bit = 0; bit < directions_.size(); ++bit) {
    if ((sample >> bit & 1) != 0)
      std::ranges::transform(digits_, directions_[bit], digits_.begin(), std::bit_xor<>());
  }
  for (std::size_t i = 0; i < keys_.size(); ++i)
    values_[i] = (reversed(scrambled(digits_[i], keys_[i])) + 0.5) * 0x1p-32;
  return values_;
}

std::span<const double> SobolPoints::normals(Index sample) {
  using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  uniforms(sample);
  for (double& value : values_) value = -std::numbers::sqrt2 * boost::math::erfc_inv(2 * value, Policy());
  return values_;
}

}  // namespace nnlod
