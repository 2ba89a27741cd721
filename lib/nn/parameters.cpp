#include "nn/parameters.hpp"

namespace nnlod::nn {

Tensor Layout::add(const std::string& name, Index rows, Index columns, double bound) {
  tensors_.push_back({name, rows, columns, size_, bound});
  size_ += padded(rows * columns);
  return tensors_.back();
}

Index Layout::parameter_count() const {
  Index count = 0;
  for (const Tensor& tensor : tensors_) count += tensor.size();
  return count;
}

AlignedVector<float> Layout::initial_values(const Random& random) const {
  AlignedVector<float> values(size_);
  for (const Tensor& tensor : tensors_) {
    if (tensor.bound == 0) continue;
    for (Index i = tensor.offset; i < tensor.offset + tensor.size(); ++i) {
      values[i] = static_cast<float>(tensor.bound * (2 * random.uniform(i) - 1));
    }
  }
  return values;
}

}  // namespace nnlod::nn
