#include "nn/bf16.hpp"

#include <algorithm>
#include <bit>

#include "nn/bf16_kernels.hpp"

namespace nnlod::nn {
namespace {

/// To the nearest, and to the even one of two.
std::uint16_t rounded_bits(float value) {
  const auto bits = std::bit_cast<std::uint32_t>(value);
  return static_cast<std::uint16_t>((bits + 0x7fff + (bits >> 16 & 1)) >> 16);
}

}  // namespace

void Bf16Matrix::reshape(Index rows, Index columns, const float* centres) {
  centres_ = centres;
  rows_ = rows;
  stride_ = round_up(columns, bf16_depth_step);
  values_.resize(std::max(std::ssize(values_), round_up(rows, tile_rows) * stride_));
  // The kernels read this vector, but write none there. An old NaN would outlast its product with zero.
  for (Index r = 1; r <= rows && stride_ > padded(columns); ++r)
    std::fill_n(data() + r * stride_ - vector_floats, vector_floats, 0);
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
  const Index depth = round_up(parts[0].inputs, bf16_depth_step);
  weights_.reserve(parts.size() * depth * padded(outputs_));
  const Index panel_columns = bf16_panel_columns(std::ssize(parts));
  for (Index first = 0; first < outputs_; first += panel_columns) {
    const Index end = std::min(first + panel_columns, padded(outputs_));
    for (const LinearValues& part : parts) {
      for (Index c = first; c < end; ++c) bias_.push_back(c < outputs_ ? at_centres(part, c) : 0);
    }
    for (Index pair = 0; pair < depth / 2; ++pair) {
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
  multiply_bf16({input, pairs_, weights_.data(), bias_.data(), outputs_, &output, store, rounded});
}

void Bf16Layer::forward_gated(const Bf16Matrix& input, Bf16Matrix& output, const Bf16Layer& next) const {
  output.reshape(input.rows(), outputs_, next.centres());
  multiply_bf16({input, pairs_, weights_.data(), bias_.data(), outputs_, nullptr, Store::replace, &output});
}

}  // namespace nnlod::nn
