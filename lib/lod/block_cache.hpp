#pragma once

#include "lod/element_condenser.hpp"
#include "solvers/linalg/dense_kernels.hpp"

namespace nnlod {

/// The condensed blocks that the patches of consecutive elements need. Each block is computed once, and
/// dropped when the patches have moved past it.
class BlockCache {
 public:
  explicit BlockCache(const Discretization& discretization);

  /// How many blocks it holds.
  static Index capacity(const Discretization& discretization);

  const ElementLayout& layout() const { return condenser_.layout(); }
  int block_size() const { return layout().block_size(); }
  /// From one column of a block to the next.
  int stride() const { return front_stride(block_size()); }

  /// Begins a pass over the patches of some elements. The field must outlive the pass.
  void start(const Medium& medium, Range elements);
  /// Makes the blocks of an element's patch available. Elements come in increasing order.
  void advance_to(Index element);

  const double* block(Index element) const { return &blocks_[element % capacity_ * block_entries_]; }
  const std::array<double, 8>& weights(Index element) const { return weights_[element % capacity_]; }

 private:
  /// The elements whose blocks the patches of these elements may read.
  Range reach_of(Range elements) const;

  Discretization discretization_;
  ElementCondenser<double> condenser_;
  Index capacity_;
  Index block_entries_;
  AlignedVector<double> blocks_;
  std::vector<std::array<double, 8>> weights_;
  const Medium* medium_ = nullptr;
  /// What the pass has yet to condense.
  Range pending_;
};

}  // namespace nnlod
