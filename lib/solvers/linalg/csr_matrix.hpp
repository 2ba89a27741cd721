#pragma once

#include <climits>
#include <vector>

#include "core/error.hpp"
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
  void end_row() {
    if (indices.size() > INT_MAX)
      throw Error("a matrix has over 2^31 entries on one rank; raise parallel.team_size");
    indptr.push_back(static_cast<int>(indices.size()));
  }
};

/// Whether a solver takes its matrix or the transpose.
enum class Transposed { no, yes };

}  // namespace nnlod
