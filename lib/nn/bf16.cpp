#include "nn/bf16.hpp"

#include <dnnl.h>

#include <bit>
#include <cstring>

#include "core/error.hpp"
#include "nn/kernels.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace nnlod::nn {
namespace {

/// The weights are cut into panels of this many vectors of outputs, which stay in the nearest cache.
constexpr Index panel_vectors = 3;

/// To the nearest, and to the even one of two.
std::uint16_t rounded_bits(float value) {
  const auto bits = std::bit_cast<std::uint32_t>(value);
  return static_cast<std::uint16_t>((bits + 0x7fff + (bits >> 16 & 1)) >> 16);
}

/// One panel's product.
struct Panel {
  const Bf16Matrix& input;
  Index pairs;
  const std::uint16_t* weights;
  const float* bias;
  Index first_column;
  /// Nothing for a gate and a value.
  Matrix* output;
  Store store;
  Bf16Matrix* rounded;
};

#ifdef __x86_64__

// Highway 1.0 has no product of bfloat16 pairs, so these are written for the one instruction set that has.
#define NNLOD_BF16 __attribute__((target("avx512f,avx512bw,avx512vl,avx512bf16")))

NNLOD_BF16 inline __mmask16 first_lanes(Index count) {
  return count >= vector_floats ? 0xffff : (1U << count) - 1;
}
constexpr __mmask16 all_lanes = 0xffff;

NNLOD_BF16 inline void store_rounded(__m512 values, const float* centres, std::uint16_t* to) {
  values -= _mm512_load_ps(centres);
  _mm256_store_si256(reinterpret_cast<__m256i*>(to), reinterpret_cast<__m256i>(_mm512_cvtneps_pbh(values)));
}

NNLOD_BF16 void round_rows(const Matrix& from, Bf16Matrix& to) {
  const Index columns = from.columns();
  for (Index r = 0; r < from.rows(); ++r) {
    const float* row = from.row(r);
    std::uint16_t* out = to.data() + r * to.stride();
    for (Index c = 0; c < columns; c += vector_floats)
      store_rounded(_mm512_maskz_loadu_ps(first_lanes(columns - c), row + c), to.centres() + c, out + c);
  }
}

/// silu(min(gate, gate_limit)) to four digits.
NNLOD_BF16 inline __m512 limited_silu(__m512 gate) {
  const __m512 x = _mm512_maskz_min_ps(all_lanes, _mm512_set1_ps(gate_limit), gate);
  const __m512 power = x * -1.442695F;
  const __m512 fraction =
      power - _mm512_maskz_roundscale_ps(all_lanes, power, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
  const __m512 two_to_fraction =
      ((0.0780245F * fraction + 0.2260672F) * fraction + 0.6958335F) * fraction + 0.9999252F;
  return x *
         _mm512_maskz_rcp14_ps(all_lanes, 1.0F + _mm512_maskz_scalef_ps(all_lanes, two_to_fraction, power));
}

template <int Vectors, int Parts>
NNLOD_BF16 void multiply_panel(const Panel& panel) {
  constexpr int rows = Bf16Matrix::tile_rows / Parts, across = Vectors * Parts;
  const Index stride = panel.input.stride(), pairs = panel.pairs, row_count = panel.input.rows();
  for (Index first = 0; first < row_count; first += rows) {
    __m512 sum[rows][across];
#pragma GCC unroll 24
    for (int k = 0; k < rows * across; ++k)
      sum[k / across][k % across] = _mm512_load_ps(panel.bias + k % across * vector_floats);
    const std::uint16_t* in = panel.input.data() + first * stride;
    const auto* weights = reinterpret_cast<const __m512bh*>(panel.weights);
    for (Index p = 0; p < pairs; ++p, in += 2, weights += across) {
#pragma GCC unroll 8
      for (int r = 0; r < rows; ++r) {
        std::int32_t pair = 0;
        std::memcpy(&pair, in + r * stride, sizeof pair);
        const auto both = reinterpret_cast<__m512bh>(_mm512_set1_epi32(pair));
#pragma GCC unroll 6
        for (int v = 0; v < across; ++v) sum[r][v] = _mm512_dpbf16_ps(sum[r][v], both, weights[v]);
      }
    }
    const Index rounded_stride = panel.rounded != nullptr ? panel.rounded->stride() : 0;
    std::uint16_t* rounded = panel.rounded != nullptr
                                 ? panel.rounded->data() + first * rounded_stride + panel.first_column
                                 : nullptr;
    const float* centres = rounded != nullptr ? panel.rounded->centres() + panel.first_column : nullptr;
    if constexpr (Parts == 2) {
#pragma GCC unroll 12
      for (int k = 0; k < rows * Vectors; ++k) {
        const int r = k / Vectors, v = k % Vectors;
        store_rounded(limited_silu(sum[r][v]) * sum[r][Vectors + v], centres + v * vector_floats,
                      rounded + r * rounded_stride + v * vector_floats);
      }
    } else {
      const Index columns = panel.output->columns();
      float* output = panel.output->row(first) + panel.first_column;
      const __mmask16 last = first_lanes(columns - panel.first_column - (Vectors - 1) * vector_floats);
      const Store store = panel.store;
#pragma GCC unroll 24
      for (int k = 0; k < rows * Vectors; ++k) {
        const int r = k / Vectors, v = k % Vectors;
        if (first + r >= row_count) break;
        const __mmask16 lanes = v + 1 < Vectors ? all_lanes : last;
        float* to = output + r * columns + v * vector_floats;
        __m512 value = sum[r][v];
        if (store == Store::add) value += _mm512_maskz_loadu_ps(lanes, to);
        if (store == Store::relu) value = _mm512_maskz_max_ps(all_lanes, _mm512_setzero_ps(), value);
        _mm512_mask_storeu_ps(to, lanes, value);
        if (rounded != nullptr)
          store_rounded(value, centres + v * vector_floats, rounded + r * rounded_stride + v * vector_floats);
      }
    }
  }
}

#else

void round_rows(const Matrix&, Bf16Matrix&) { throw Error("this processor has no bf16"); }
template <int Vectors, int Parts>
void multiply_panel(const Panel&) {
  throw Error("this processor has no bf16");
}

#endif

/// `panel` is the first.
template <int Parts>
void multiply_panels(Panel panel, Index outputs) {
  constexpr std::array kernels{multiply_panel<1, Parts>, multiply_panel<2, Parts>, multiply_panel<3, Parts>};
  for (; panel.first_column < outputs; panel.first_column += panel_vectors * vector_floats) {
    const Index vectors = std::min(panel_vectors, ceil_div(outputs - panel.first_column, vector_floats));
    kernels[vectors - 1](panel);
    panel.weights += 2 * panel.pairs * Parts * vectors * vector_floats;
    panel.bias += Parts * vectors * vector_floats;
  }
}

}  // namespace

bool has_bf16() {
#ifdef __x86_64__
  return (dnnl_get_effective_cpu_isa() & dnnl_cpu_isa_avx512_core_bf16) == dnnl_cpu_isa_avx512_core_bf16;
#else
  return false;
#endif
}

void Bf16Matrix::reshape(Index rows, Index columns, const float* centres) {
  centres_ = centres;
  rows_ = rows;
  stride_ = padded(columns);
  values_.resize(std::max(std::ssize(values_), round_up(rows, tile_rows) * stride_));
}

void Bf16Matrix::assign(const Matrix& other, const float* centres) {
  reshape(other.rows(), other.columns(), centres);
  round_rows(other, *this);
}

Bf16Layer::Bf16Layer(std::span<const LinearValues> parts, const float* centres)
    : pairs_(ceil_div(parts[0].inputs, 2)), outputs_(parts[0].outputs), centres_(padded(parts[0].inputs)) {
  if (centres != nullptr) std::copy_n(centres, parts[0].inputs, centres_.begin());
  const auto at_centres = [&](const LinearValues& part, Index c) {
    double sum = part.bias[c];
    for (Index r = 0; centres != nullptr && r < part.inputs; ++r)
      sum += double{centres[r]} * part.weights[r * outputs_ + c];
    return static_cast<float>(sum);
  };
  weights_.reserve(parts.size() * 2 * pairs_ * padded(outputs_));
  for (Index first = 0; first < outputs_; first += panel_vectors * vector_floats) {
    const Index end = std::min(first + panel_vectors * vector_floats, padded(outputs_));
    for (const LinearValues& part : parts) {
      for (Index c = first; c < end; ++c) bias_.push_back(c < outputs_ ? at_centres(part, c) : 0);
    }
    for (Index pair = 0; pair < pairs_; ++pair) {
      for (const LinearValues& part : parts) {
        for (Index c = first; c < end; ++c) {
          for (const Index r : {2 * pair, 2 * pair + 1})
            weights_.push_back(r < part.inputs && c < outputs_ ? rounded_bits(part.weights[r * outputs_ + c])
                                                               : 0);
        }
      }
    }
  }
}

void Bf16Layer::forward(const Bf16Matrix& input, Matrix& output, Store store, Bf16Matrix* rounded,
                        const Bf16Layer* next) const {
  output.reshape(input.rows(), outputs_);
  if (rounded != nullptr) rounded->reshape(input.rows(), outputs_, next->centres());
  multiply_panels<1>({input, pairs_, weights_.data(), bias_.data(), 0, &output, store, rounded}, outputs_);
}

void Bf16Layer::forward_gated(const Bf16Matrix& input, Bf16Matrix& output, const Bf16Layer& next) const {
  output.reshape(input.rows(), outputs_, next.centres());
  multiply_panels<2>({input, pairs_, weights_.data(), bias_.data(), 0, nullptr, Store::replace, &output},
                     outputs_);
}

}  // namespace nnlod::nn
