#include "field/normals.hpp"

#include <cmath>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "field/normals.cpp"
#include <hwy/foreach_target.h>
// After foreach_target.h, which includes this file once per target.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::ScalableTag<double>;
/// Points per pass. Short loops over a block overlap better than one long chain per vector.
constexpr std::size_t block = 64;

#if HWY_TARGET == HWY_SCALAR

void uniform_pairs(const Random& random, std::uint64_t first, std::size_t count, double* u, double* v) {
  const auto open_unit = [](std::uint64_t low, std::uint64_t high) {
    return (static_cast<double>((high << 32 | low) >> 12) + 0.5) * 0x1p-52;
  };
  for (std::size_t i = 0; i < count; ++i) {
    const auto words = random.bits(first + i);
    u[i] = open_unit(words[0], words[1]);
    v[i] = open_unit(words[2], words[3]);
  }
}

#else

using Longs = hn::RebindToUnsigned<Doubles>;
/// One 32-bit word in the low half of each lane; the high half is ignored.
using Word = hn::Vec<Longs>;

HWY_INLINE Word widening_product(Word word, std::uint32_t factor) {
  const hn::Repartition<std::uint32_t, Longs> halves;
  return hn::MulEven(hn::BitCast(halves, word), hn::Set(halves, factor));
}

HWY_INLINE hn::Vec<Doubles> open_unit(Word low, Word high) {
  const Word bits = hn::Or(hn::ShiftLeft<32>(high), hn::And(low, hn::Set(Longs(), 0xffffffffU)));
  const auto one_to_two = hn::Or(hn::BitCast(Doubles(), hn::ShiftRight<12>(bits)), hn::Set(Doubles(), 1.0));
  return hn::Sub(one_to_two, hn::Set(Doubles(), 1 - 0x1p-53));
}

/// Philox4x32-10, one counter a lane. Fills whole vectors.
void uniform_pairs(const Random& random, std::uint64_t first, std::size_t count, double* u, double* v) {
  const Longs longs;
  const Word lane = hn::Iota(longs, 0);
  const std::uint64_t key = random.key();
  for (std::size_t i = 0; i < count; i += hn::Lanes(longs)) {
    Word w0 = hn::Add(lane, hn::Set(longs, first + i));
    Word w1 = hn::ShiftRight<32>(w0);
    Word w2 = hn::Zero(longs);
    Word w3 = w2;
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < 10; ++round) {
      const Word low = widening_product(w0, 0xD2511F53U);
      const Word high = widening_product(w2, 0xCD9E8D57U);
      w0 = hn::Xor(hn::ShiftRight<32>(high), hn::Xor(w1, hn::Set(longs, key + round * 0x9E3779B9U)));
      w2 = hn::Xor(hn::ShiftRight<32>(low), hn::Xor(w3, hn::Set(longs, (key >> 32) + round * 0xBB67AE85U)));
      w1 = high;
      w3 = low;
    }
    hn::Store(open_unit(w0, w1), Doubles(), u + i);
    hn::Store(open_unit(w2, w3), Doubles(), v + i);
  }
}

#endif

void fill_normals(const Random& random, std::uint64_t first, std::span<std::complex<double>> values) {
  const Doubles d;
  HWY_ALIGN double radius[block];
  HWY_ALIGN double turns[block];
  HWY_ALIGN double pairs[2 * block];
  for (std::size_t start = 0; start < values.size(); start += block) {
    const std::size_t count = std::min(block, values.size() - start);
    uniform_pairs(random, first + start, count, radius, turns);
    for (std::size_t i = 0; i < count; i += hn::Lanes(d)) {
      hn::Store(hn::Sqrt(hn::Mul(hn::Set(d, -2.0), hn::Log(d, hn::Load(d, radius + i)))), d, radius + i);
    }
    for (std::size_t i = 0; i < count; i += hn::Lanes(d)) {
      const auto angle = hn::Mul(hn::Set(d, 2 * std::numbers::pi), hn::Load(d, turns + i));
      const auto length = hn::Load(d, radius + i);
      hn::StoreInterleaved2(hn::Mul(length, hn::Cos(d, angle)), hn::Mul(length, hn::Sin(d, angle)), d,
                            pairs + 2 * i);
    }
    std::copy_n(pairs, 2 * count, reinterpret_cast<double*>(values.data() + start));
  }
}

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(fill_normals);

void complex_normals(const Random& random, std::uint64_t first, std::span<std::complex<double>> values) {
  HWY_DYNAMIC_DISPATCH(fill_normals)(random, first, values);
}

}  // namespace nnlod
#endif
