#pragma once

#include <span>

#include "domain/box.hpp"

namespace nnlod {

/// Some rows of a matrix on a box of nodes, each with the entries of a smaller box around its own node.
/// Entries that would leave the nodes are 0. It owns nothing.
struct WideStencil {
  /// This many numbers after `entries` may be read.
  static constexpr Index overrun = 8;

  Box nodes;
  /// Its extents are odd.
  Box shape;
  Range rows;
  std::span<const double> entries;

  const double* row(Index node) const { return &entries[(node - rows.begin) * shape.count()]; }
  double diagonal(Index node) const { return row(node)[shape.count() / 2]; }
  /// The farthest that `multiply` reads from a row's own node.
  Index margin() const { return nodes.index(shape.extent / 2) + overrun; }
};

/// Both arrays start at the node of the first row. `x` must be finite within the margin on both sides.
void multiply(const WideStencil& matrix, const double* x, double* product);

}  // namespace nnlod
