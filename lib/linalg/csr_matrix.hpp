#pragma once

#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// Some consecutive rows of a square sparse matrix, with sorted global column indices.
struct CsrMatrix {
  Index order = 0;
  Range rows;
  /// Starts at 0, whatever the first row.
  std::vector<int> indptr{0};
  std::vector<int> indices;
  std::vector<double> data;

  void append(Index column, double value) {
    indices.push_back(static_cast<int>(column));
    data.push_back(value);
  }
  void end_row() { indptr.push_back(static_cast<int>(indices.size())); }
};

}  // namespace nnlod
