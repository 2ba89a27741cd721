#include "core/random.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

namespace nnlod {
namespace {

using Words = std::array<std::uint32_t, 4>;

/// Written out, since conda-forge has no package of Random123.
Words philox(std::uint64_t key, std::uint64_t position, std::uint32_t domain) {
  const auto low = [](std::uint64_t x) { return static_cast<std::uint32_t>(x); };
  Words words{low(position), low(position >> 32), domain, 0};
  for (std::uint32_t round = 0; round < 10; ++round) {
    const std::uint64_t first = std::uint64_t{0xD2511F53} * words[0];
    const std::uint64_t second = std::uint64_t{0xCD9E8D57} * words[2];
    words = {low(second >> 32) ^ words[1] ^ (low(key) + round * 0x9E3779B9U), low(second),
             low(first >> 32) ^ words[3] ^ (low(key >> 32) + round * 0xBB67AE85U), low(first)};
  }
  return words;
}

std::uint64_t join(std::uint32_t low, std::uint32_t high) { return (std::uint64_t{high} << 32) | low; }

double open_unit(std::uint64_t bits) { return (static_cast<double>(bits >> 12) + 0.5) * 0x1p-52; }

}  // namespace

Random Random::derive(std::uint64_t label) const {
  const Words words = philox(key_, label, 1);
  return Random(join(words[0], words[1]));
}

Words Random::bits(std::uint64_t position) const { return philox(key_, position, 0); }

double Random::uniform(std::uint64_t position) const {
  const Words words = bits(position);
  return open_unit(join(words[0], words[1]));
}

double Random::normal(std::uint64_t position) const {
  const Words words = bits(position);
  return std::sqrt(-2 * std::log(open_unit(join(words[0], words[1])))) *
         std::cos(2 * std::numbers::pi * open_unit(join(words[2], words[3])));
}

Index Random::below(Index bound, std::uint64_t position) const {
  const Words words = bits(position);
  return static_cast<Index>(join(words[0], words[1]) % static_cast<std::uint64_t>(bound));
}

std::vector<Index> Random::permutation(Index count) const {
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  for (Index i = count - 1; i > 0; --i) std::swap(order[i], order[below(i + 1, i)]);
  return order;
}

}  // namespace nnlod
