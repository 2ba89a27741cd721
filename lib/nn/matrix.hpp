#pragma once

#include <span>

#include "core/aligned_vector.hpp"
#include "core/range.hpp"

namespace nnlod::nn {

/// Every buffer is padded to a multiple of this many floats, so that kernels need no remainder loops.
inline constexpr Index vector_floats = 16;

inline Index padded(Index count) { return round_up(count, vector_floats); }

/// A dense row-major matrix with one row per example. It keeps its storage when it shrinks.
class Matrix {
 public:
  /// Leaves the entries unspecified.
  void reshape(Index rows, Index columns) {
    rows_ = rows;
    columns_ = columns;
    if (padded(size()) > std::ssize(values_)) values_.resize(padded(size()));
  }
  void assign(const Matrix& other) {
    reshape(other.rows_, other.columns_);
    std::copy_n(other.data(), size(), data());
  }
  void fill(float value) { std::fill_n(data(), size(), value); }

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index size() const { return rows_ * columns_; }
  float* data() { return values_.data(); }
  const float* data() const { return values_.data(); }
  float* row(Index r) { return data() + r * columns_; }
  const float* row(Index r) const { return data() + r * columns_; }

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  AlignedVector<float> values_;
};

}  // namespace nnlod::nn
