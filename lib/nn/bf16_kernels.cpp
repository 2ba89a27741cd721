#include "nn/bf16_kernels.hpp"

#include <dnnl.h>

#include <array>
#include <cstring>

#include "core/error.hpp"
#include "nn/kernels.hpp"

#ifdef __x86_64__
#include <immintrin.h>

// Highway 1.0 has no product of bfloat16 pairs, so these are written for the instruction sets that have.
#define NNLOD_BF16 __attribute__((target("avx512f,avx512bw,avx512vl,avx512bf16")))
#define NNLOD_AMX __attribute__((target("avx512f,avx512bw,avx512vl,avx512bf16,amx-tile,amx-bf16")))

namespace nnlod::nn {
namespace {

/// oneDNN also asks Linux for leave to use AMX, and reports it only if it got that.
bool has_isa(dnnl_cpu_isa_t isa) { return (dnnl_get_effective_cpu_isa() & isa) == isa; }

/// Where both exist, AVX-512's products of bfloat16 are slower than those of floats.
bool has_amx() {
  static const bool found = has_isa(dnnl_cpu_isa_avx512_core_amx);
  return found;
}

NNLOD_BF16 inline __mmask16 first_lanes(Index count) {
  return count >= vector_floats ? 0xffff : (1U << count) - 1;
}
constexpr __mmask16 all_lanes = 0xffff;

NNLOD_BF16 inline void store_rounded(__m512 values, const float* centres, std::uint16_t* to) {
  values -= _mm512_load_ps(centres);
  _mm256_store_si256(reinterpret_cast<__m256i*>(to), reinterpret_cast<__m256i>(_mm512_cvtneps_pbh(values)));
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

/// Stores the sums of the panel at `column`, for the rows from `first` on.
template <int Parts, int Rows, int Across>
NNLOD_BF16 __attribute__((always_inline)) inline void store_sums(const Bf16Product& product, Index first,
                                                                 Index column,
                                                                 const __m512 (&sum)[Rows][Across]) {
  constexpr int vectors = Across / Parts;
  Bf16Matrix* const next = product.rounded;
  const Index rounded_stride = next != nullptr ? next->stride() : 0;
  std::uint16_t* rounded = next != nullptr ? next->data() + first * rounded_stride + column : nullptr;
  const float* centres = next != nullptr ? next->centres() + column : nullptr;
  if constexpr (Parts == 2) {
#pragma GCC unroll 12
    for (int k = 0; k < Rows * vectors; ++k) {
      const int r = k / vectors, v = k % vectors;
      store_rounded(limited_silu(sum[r][v]) * sum[r][vectors + v], centres + v * vector_floats,
                    rounded + r * rounded_stride + v * vector_floats);
    }
  } else {
    const Index columns = product.outputs, rows_left = product.input.rows() - first;
    float* output = product.output->row(first) + column;
    const __mmask16 last = first_lanes(columns - column - (vectors - 1) * vector_floats);
    const Store store = product.store;
#pragma GCC unroll 64
    for (int k = 0; k < Rows * vectors; ++k) {
      const int r = k / vectors, v = k % vectors;
      if (r >= rows_left) break;
      const __mmask16 lanes = v + 1 < vectors ? all_lanes : last;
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

template <int Vectors, int Parts>
NNLOD_BF16 void panel_by_vectors(const Bf16Product& product, Index column) {
  constexpr int rows = 8 / Parts, across = Vectors * Parts;
  const Index stride = product.input.stride(), pairs = product.pairs, row_count = product.input.rows();
  const float* bias = product.bias + column * Parts;
  for (Index first = 0; first < row_count; first += rows) {
    __m512 sum[rows][across];
#pragma GCC unroll 24
    for (int k = 0; k < rows * across; ++k)
      sum[k / across][k % across] = _mm512_load_ps(bias + k % across * vector_floats);
    const std::uint16_t* in = product.input.data() + first * stride;
    const auto* weights = reinterpret_cast<const __m512bh*>(product.weights + stride * column * Parts);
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
    store_sums<Parts>(product, first, column, sum);
  }
}

/// What the processor reads to shape its eight tiles: here each is 16 rows of one vector.
struct alignas(64) TileShapes {
  std::array<std::uint8_t, 16> palette{1};
  std::array<std::uint16_t, 16> row_bytes{64, 64, 64, 64, 64, 64, 64, 64};
  std::array<std::uint8_t, 16> rows{16, 16, 16, 16, 16, 16, 16, 16};
};
constexpr TileShapes tile_shapes;

/// Tiles 0 to 3 are sums, two by two; 4 and 5 are inputs; 6 and 7 are weights.
template <int Vectors, int Parts>
NNLOD_AMX void panel_by_tiles(const Bf16Product& product, Index column) {
  constexpr int across = Vectors * Parts, half = Bf16Matrix::tile_rows / 2;
  constexpr Index row_bytes = across * sizeof(__m512);
  const Index stride = product.input.stride();
  const float* bias = product.bias + column * Parts;
  for (Index first = 0; first < product.input.rows(); first += Bf16Matrix::tile_rows) {
    _tile_loadd(0, bias, 0);
    _tile_loadd(1, bias, 0);
    if constexpr (across == 2) {
      _tile_loadd(2, bias + vector_floats, 0);
      _tile_loadd(3, bias + vector_floats, 0);
    }
    const std::uint16_t* in = product.input.data() + first * stride;
    const auto* weights = reinterpret_cast<const __m512*>(product.weights + stride * column * Parts);
    for (Index depth = 0; depth < stride; depth += bf16_depth_step, weights += across * bf16_depth_step / 2) {
      _tile_loadd(6, weights, row_bytes);
      _tile_stream_loadd(4, in + depth, 2 * stride);
      _tile_dpbf16ps(0, 4, 6);
      _tile_stream_loadd(5, in + half * stride + depth, 2 * stride);
      _tile_dpbf16ps(1, 5, 6);
      if constexpr (across == 2) {
        _tile_loadd(7, weights + 1, row_bytes);
        _tile_dpbf16ps(2, 4, 7);
        _tile_dpbf16ps(3, 5, 7);
      }
    }
    __m512 sum[Bf16Matrix::tile_rows][across];
    _tile_stored(0, sum[0], row_bytes);
    _tile_stored(1, sum[half], row_bytes);
    if constexpr (across == 2) {
      _tile_stored(2, sum[0] + 1, row_bytes);
      _tile_stored(3, sum[half] + 1, row_bytes);
    }
    store_sums<Parts>(product, first, column, sum);
  }
}

using PanelKernel = void (*)(const Bf16Product&, Index);

/// Kernel k takes a panel of k + 1 vectors. Only the last panel can be narrower than the others.
void multiply_panels(const Bf16Product& product, std::initializer_list<PanelKernel> kernels) {
  const Index width = std::ssize(kernels) * vector_floats;
  for (Index column = 0; column < product.outputs; column += width)
    kernels.begin()[(std::min(width, product.outputs - column) - 1) / vector_floats](product, column);
}

NNLOD_AMX void multiply_by_tiles(const Bf16Product& product) {
  _tile_loadconfig(&tile_shapes);
  if (product.output == nullptr) {
    multiply_panels(product, {panel_by_tiles<1, 2>});
  } else {
    multiply_panels(product, {panel_by_tiles<1, 1>, panel_by_tiles<2, 1>});
  }
  _tile_release();
}

NNLOD_BF16 void round_by_vectors(const Matrix& from, Bf16Matrix& to) {
  const Index columns = from.columns();
  for (Index r = 0; r < from.rows(); ++r) {
    const float* row = from.row(r);
    std::uint16_t* out = to.data() + r * to.stride();
    for (Index c = 0; c < columns; c += vector_floats)
      store_rounded(_mm512_maskz_loadu_ps(first_lanes(columns - c), row + c), to.centres() + c, out + c);
  }
}

}  // namespace

bool has_bf16() { return has_isa(dnnl_cpu_isa_avx512_core_bf16); }

Index bf16_panel_columns(Index parts) { return (has_amx() ? 2 / parts : 3) * vector_floats; }

void multiply_bf16(const Bf16Product& product) {
  if (has_amx()) return multiply_by_tiles(product);
  if (product.output == nullptr)
    return multiply_panels(product, {panel_by_vectors<1, 2>, panel_by_vectors<2, 2>, panel_by_vectors<3, 2>});
  multiply_panels(product, {panel_by_vectors<1, 1>, panel_by_vectors<2, 1>, panel_by_vectors<3, 1>});
}

void round_rows(const Matrix& from, Bf16Matrix& to) { round_by_vectors(from, to); }

}  // namespace nnlod::nn

#else

namespace nnlod::nn {

bool has_bf16() { return false; }
Index bf16_panel_columns(Index) { return vector_floats; }
void multiply_bf16(const Bf16Product&) { throw Error("this processor has no bf16"); }
void round_rows(const Matrix&, Bf16Matrix&) { throw Error("this processor has no bf16"); }

}  // namespace nnlod::nn

#endif
