#include "nn/packed_layer.hpp"

#include <array>

#include "nn/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nn/packed_layer.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::nn::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<float, vector_floats>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr int width = hn::MaxLanes(tag);
/// The sums of a tile fill three quarters of the registers.
constexpr int tile_rows = 6;
constexpr int tile_vectors = width == 16 ? 4 : 2;

HWY_INLINE Vector limited_silu(Vector gate) {
  const Vector x = hn::IfThenElse(hn::Gt(gate, hn::Set(tag, gate_limit)), hn::Set(tag, gate_limit), gate);
  return hn::Div(x, hn::Add(hn::Set(tag, 1.0F), hn::Exp(tag, hn::Min(hn::Neg(x), hn::Set(tag, 30.0F)))));
}

HWY_NOINLINE void store_some(const float* values, Index count, Store store, float* to) {
  for (Index i = 0; i < count; ++i)
    to[i] = store == Store::add    ? to[i] + values[i]
            : store == Store::relu ? std::max(values[i], 0.0F)
                                   : values[i];
}

HWY_INLINE void store_result(Vector value, Index room, Store store, float* to) {
  if (HWY_UNLIKELY(room < width)) {
    HWY_ALIGN float values[width];
    hn::Store(value, tag, values);
    return store_some(values, room, store, to);
  }
  if (store == Store::add) value = hn::Add(value, hn::LoadU(tag, to));
  if (store == Store::relu) value = hn::IfThenZeroElse(hn::Lt(value, hn::Zero(tag)), value);
  hn::StoreU(value, tag, to);
}

/// The panel stays in the nearest cache while the input passes.
template <int Vectors, int Parts>
HWY_NOINLINE void multiply_panel(const float* panel, const Matrix& input, Index column, Store store,
                                 Matrix& output) {
  constexpr int across = Vectors * Parts;
  const Index rows = input.rows(), depth = input.columns(), columns = output.columns();
  for (Index first = 0; first < rows; first += tile_rows) {
    Vector sum[tile_rows * across];
    const float* in[tile_rows];
#pragma GCC unroll 24
    for (int k = 0; k < tile_rows * across; ++k) {
      sum[k] = hn::Load(tag, panel + k % across * width);
      in[k / across] = input.row(std::min(first + k / across, rows - 1));
    }
    const float* weights = panel;
#pragma GCC unroll 2
    for (Index p = 0; p < depth; ++p) {
      weights += across * width;
#pragma GCC unroll 24
      for (int k = 0; k < tile_rows * across; ++k)
        sum[k] =
            hn::MulAdd(hn::Set(tag, in[k / across][p]), hn::Load(tag, weights + k % across * width), sum[k]);
    }
    Vector results[tile_rows * Vectors];
#pragma GCC unroll 24
    for (int k = 0; k < tile_rows * Vectors; ++k) {
      const int at = k / Vectors * across + k % Vectors;
      results[k] = Parts == 2 ? hn::Mul(limited_silu(sum[at]), sum[at + across - Vectors]) : sum[at];
    }
    float* out = output.row(first) + column;
    for (Index r = 0; r < std::min<Index>(tile_rows, rows - first); ++r, out += columns) {
      for (int v = 0; v < Vectors; ++v)
        store_result(results[r * Vectors + v], columns - column - v * width, store, out + v * width);
    }
  }
}

/// Whole panels, and then narrower ones for the remaining columns.
template <int Parts, int Vectors = tile_vectors / Parts>
void multiply_panels(const float* panel, const Matrix& input, Index column, Store store, Matrix& output) {
  for (; output.columns() - column > Index{Vectors - 1} * width; column += Index{Vectors} * width) {
    multiply_panel<Vectors, Parts>(panel, input, column, store, output);
    panel += (input.columns() + 1) * Parts * Vectors * width;
  }
  if constexpr (Vectors > 1) multiply_panels<Parts, Vectors - 1>(panel, input, column, store, output);
}

void multiply_packed(const float* panels, Index parts, const Matrix& input, Store store, Matrix& output) {
  if (parts == 2) return multiply_panels<2>(panels, input, 0, store, output);
  multiply_panels<1>(panels, input, 0, store, output);
}

void pack_panels(std::span<const LinearValues> parts, AlignedVector<float>& panels) {
  const Index inputs = parts[0].inputs, outputs = parts[0].outputs, whole = round_up(outputs, width);
  const Index panel_columns = Index{tile_vectors} * width / std::ssize(parts);
  panels.reserve(parts.size() * (inputs + 1) * whole);
  for (Index first = 0; first < outputs; first += panel_columns) {
    for (Index r = -1; r < inputs; ++r) {
      for (const LinearValues& part : parts) {
        const float* row = r < 0 ? part.bias : part.weights + r * outputs;
        for (Index c = first; c < std::min(first + panel_columns, whole); ++c)
          panels.push_back(c < outputs ? row[c] : 0);
      }
    }
  }
}

}  // namespace
}  // namespace nnlod::nn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod::nn {

HWY_EXPORT(pack_panels);
HWY_EXPORT(multiply_packed);

PackedLayer::PackedLayer(std::span<const LinearValues> parts)
    : parts_(std::ssize(parts)), outputs_(parts[0].outputs) {
  HWY_DYNAMIC_DISPATCH(pack_panels)(parts, panels_);
}

void PackedLayer::forward(const Matrix& input, Matrix& output, Store store) const {
  output.reshape(input.rows(), outputs_);
  HWY_DYNAMIC_DISPATCH(multiply_packed)(panels_.data(), parts_, input, store, output);
}

}  // namespace nnlod::nn
#endif
