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
  // Several counters at once hide the rounds' latency.
  constexpr std::size_t ways = 4, lanes = hn::MaxLanes(Longs());
  for (std::size_t i = 0; i < count; i += ways * lanes) {
    Word w0[ways], w1[ways], w2[ways], w3[ways];
    for (std::size_t k = 0; k < ways; ++k) {
      w0[k] = hn::Add(lane, hn::Set(longs, first + i + k * lanes));
      w1[k] = hn::ShiftRight<32>(w0[k]);
      w2[k] = w3[k] = hn::Zero(longs);
    }
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < 10; ++round) {
      const Word low_key = hn::Set(longs, key + round * 0x9E3779B9U);
      const Word high_key = hn::Set(longs, (key >> 32) + round * 0xBB67AE85U);
#pragma GCC unroll 4
      for (std::size_t k = 0; k < ways; ++k) {
        const Word low = widening_product(w0[k], 0xD2511F53U);
        const Word high = widening_product(w2[k], 0xCD9E8D57U);
        w0[k] = hn::Xor(hn::ShiftRight<32>(high), hn::Xor(w1[k], low_key));
        w2[k] = hn::Xor(hn::ShiftRight<32>(low), hn::Xor(w3[k], high_key));
        w1[k] = high;
        w3[k] = low;
      }
    }
    for (std::size_t k = 0; k < ways; ++k) {
      hn::Store(open_unit(w0[k], w1[k]), Doubles(), u + i + k * lanes);
      hn::Store(open_unit(w2[k], w3[k]), Doubles(), v + i + k * lanes);
    }
  }
}

#endif

/// The terms of a sine's or a cosine's series, in the square of the angle. Enough for an eighth of a turn.
template <int FirstPower>
HWY_INLINE hn::Vec<Doubles> alternating_series(hn::Vec<Doubles> square) {
  constexpr auto terms = [] {
    std::array<double, 9> result{1};
    for (int k = 1; k < 9; ++k)
      result[k] = -result[k - 1] / ((2 * k + FirstPower) * (2 * k + FirstPower - 1));
    return result;
  }();
  auto sum = hn::Set(Doubles(), terms[8 - FirstPower]);
#pragma GCC unroll 8
  for (int k = 7 - FirstPower; k >= 0; --k) sum = hn::MulAdd(sum, square, hn::Set(Doubles(), terms[k]));
  return sum;
}

/// Stores the points at these radii and turns, with the two coordinates of each together. Whole quarters of
/// a turn come off exactly, which makes this several times as fast as a general sine and cosine.
HWY_INLINE void store_polar(hn::Vec<Doubles> radius, hn::Vec<Doubles> turns, double* pairs) {
  const Doubles d;
  const auto quarters = hn::Round(hn::Mul(turns, hn::Set(d, 4.0)));
  const auto angle =
      hn::Mul(hn::NegMulAdd(quarters, hn::Set(d, 0.25), turns), hn::Set(d, 2 * std::numbers::pi));
  const auto square = hn::Mul(angle, angle);
  const auto cosine = alternating_series<0>(square), sine = hn::Mul(angle, alternating_series<1>(square));
  const auto from_half = hn::Abs(hn::Sub(quarters, hn::Set(d, 2.0)));
  const auto is_odd = hn::Eq(from_half, hn::Set(d, 1.0));
  const auto is_opposite = hn::Eq(hn::Abs(hn::Sub(quarters, hn::Set(d, 2.5))), hn::Set(d, 0.5));
  const auto length = hn::IfThenElse(is_opposite, hn::Neg(radius), radius);
  hn::StoreInterleaved2(hn::Mul(length, hn::IfThenElse(is_odd, hn::Neg(sine), cosine)),
                        hn::Mul(length, hn::IfThenElse(is_odd, cosine, sine)), d, pairs);
}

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
    for (std::size_t i = 0; i < count; i += hn::Lanes(d))
      store_polar(hn::Load(d, radius + i), hn::Load(d, turns + i), pairs + 2 * i);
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
