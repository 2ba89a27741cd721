#pragma once

#include <span>

#include "grid/discretization.hpp"
#include "grid/slab.hpp"
#include "linalg/csr_matrix.hpp"
#include "parallel/comm.hpp"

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

  /// Over all coarse nodes. The pattern depends on the discretization alone.
  const CsrMatrix& all_nodes() const { return all_nodes_; }
  /// Over the nodes that are on no Dirichlet face, in their order.
  const CsrMatrix& free_nodes() const { return free_nodes_; }

 private:
  void build_patterns();
  void add_local_matrix(const Coord& element, const double* row);

  Discretization discretization_;
  Comm team_;
  /// The columns around a row's own node.
  Box stencil_;
  /// Per entry of a local matrix, its place in the stencil.
  std::vector<int> stencil_entry_;
  Range touched_slices_;
  Range own_slices_;
  /// One stencil per node of those slices.
  std::vector<double> touched_;
  std::vector<double> own_;
  CsrMatrix all_nodes_;
  CsrMatrix free_nodes_;
  /// Per stored entry, its place in the stencils.
  std::vector<Index> all_sources_;
  std::vector<Index> free_sources_;
};

}  // namespace nnlod
