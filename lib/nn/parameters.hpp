#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/random.hpp"
#include "nn/bf16.hpp"

namespace nnlod::nn {

/// A row-major matrix inside the flat buffer of a network's parameters, and of their gradients.
struct Tensor {
  std::string name;
  Index rows = 0;
  Index columns = 0;
  Index offset = 0;
  /// Its first values are uniform on (-bound, bound).
  double bound = 0;

  Index size() const { return rows * columns; }
};

/// The tensors of one network. Each starts on a multiple of `vector_floats`; the gaps hold 0.
class Layout {
 public:
  Tensor add(const std::string& name, Index rows, Index columns, double bound);

  const std::vector<Tensor>& tensors() const { return tensors_; }
  /// The length of the flat buffer.
  Index size() const { return size_; }
  /// Without the gaps.
  Index parameter_count() const;

  AlignedVector<float> initial_values(const Random& random) const;

 private:
  std::vector<Tensor> tensors_;
  Index size_ = 0;
};

/// The parameters as a forward pass reads them.
class Weights {
 public:
  /// For training: the values may change between passes, and each pass can be followed by a backward one.
  static Weights changing(const float* values) { return {values, false, Precision::single}; }
  /// For inference: the values never change, so matrices are packed once, and passes keep no record.
  static Weights frozen(const float* values, Precision precision = Precision::single) {
    return {values, true, precision};
  }

  bool is_frozen() const { return frozen_; }
  Precision precision() const { return precision_; }
  const float* operator[](const Tensor& tensor) const { return values_ + tensor.offset; }
  /// For frozen values: a layer, or a gate and a value.
  const PackedLayer& packed(std::initializer_list<LinearValues> parts) const {
    return packed_.try_emplace(parts.begin()->weights, parts).first->second;
  }
  /// The same values, for a pass in single precision that keeps a record.
  Weights recording() const { return changing(values_); }
  /// For `Precision::bf16`: the layers of a stack, by its first tensor. The stack makes them.
  std::vector<Bf16Layer>& rounded(const Tensor& first) const { return rounded_[first.offset]; }

 private:
  Weights(const float* values, bool frozen, Precision precision)
      : values_(values), frozen_(frozen), precision_(precision) {}

  const float* values_;
  bool frozen_;
  Precision precision_;
  mutable std::map<const float*, PackedLayer> packed_;
  mutable std::map<Index, std::vector<Bf16Layer>> rounded_;
};

}  // namespace nnlod::nn
