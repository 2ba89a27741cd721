#pragma once

#include <span>

#include "domain/node_set.hpp"
#include "lod/discretization.hpp"
#include "parallel/comm.hpp"
#include "solvers/linalg/csr_matrix.hpp"
#include "solvers/linalg/wide_stencil.hpp"

namespace nnlod {

/// The global PG-LOD matrix: row i tests with coarse hat i, column j is corrected hat j.
/// Each rank of the team holds the rows of its share of the slices of the coarse nodes.
class CoarseMatrix {
 public:
  CoarseMatrix(const Discretization& discretization, const Comm& team);

  /// The stored entries of `all_nodes`, over all ranks.
  static Index entry_count(const Discretization& discretization);

  /// Collective. `rows` are the local matrices of this rank's share of the elements.
  void assemble(std::span<const double> rows);

  /// Not collective. Adds a multiple of a matrix that has all rows, and couples only neighbours.
  void add(double factor, const WideStencil& near);

  Box nodes() const { return discretization_.mesh.coarse_nodes(); }
  const NodeSet& free() const { return free_; }
  Range own_slices() const { return own_slices_; }
  WideStencil own_rows() const;
  /// The indices of the free nodes among those rows.
  const std::vector<Index>& own_free_nodes() const { return own_free_nodes_; }

  /// The matrix times `x` in this rank's rows, and 0 in the others.
  std::vector<double> multiply(std::span<const double> x) const;
  /// This rank's rows among all coarse nodes, or the free ones. The pattern depends on the discretization
  /// alone.
  CsrMatrix all_nodes() const { return among(Window{{}, nodes()}); }
  CsrMatrix free_nodes() const { return among(free_); }

 private:
  CsrMatrix among(const NodeSet& chosen) const;

  Discretization discretization_;
  Comm team_;
  NodeSet free_;
  /// The columns around a row's own node.
  Box stencil_;
  /// Per entry of a local matrix, its place from the stencil of the element's first corner on.
  std::vector<Index> places_;
  /// The zeros that a patch has outside the domain are added to other nodes, or to this many numbers on
  /// both sides of `touched_`.
  Index margin_;
  std::vector<Index> own_free_nodes_;
  Range touched_slices_;
  Range own_slices_;
  /// One stencil per node of those slices.
  std::vector<double> touched_;
  std::vector<double> own_;
};

}  // namespace nnlod
