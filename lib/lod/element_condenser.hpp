#pragma once

#include "lod/element_layout.hpp"
#include "lod/element_projection.hpp"
#include "solvers/linalg/dense_kernels.hpp"
#include "solvers/linalg/lane_factorization.hpp"

namespace nnlod {

/// Eliminates the interior of coarse elements, several at once, from
///   1/2 u' K u - mu' D C u,
/// where K is the element's stiffness matrix, and D C u its weighted corner values (`ElementProjection`).
/// What remains of each element is a symmetric block, laid out as `ElementLayout` says.
template <class T>
class ElementCondenser {
 public:
  explicit ElementCondenser(const Discretization& discretization);
  ElementCondenser(const ElementCondenser&) = delete;
  ElementCondenser& operator=(const ElementCondenser&) = delete;

  const ElementLayout& layout() const { return layout_; }
  /// How many elements a batch may have.
  int lanes() const { return factorization_.lanes(); }

  /// Condenses a batch of elements with the coefficient `scale` * A. The rest refers to this batch.
  void condense(const Medium& medium, std::span<const Index> batch, double scale = 1,
                Factors factors = Factors::discard);

  /// With the factors kept, it condenses loads too. Its variables are those of the layout.
  const LaneFactorization<T>& factorization() const { return factorization_; }

  /// Entry (i, j) of the blocks: one number per element of the batch.
  const T* entry(int i, int j) const {
    return factorization_.root() + factorization_.kept_entry(i, j) * lanes();
  }
  /// Writes the blocks, each with both triangles and laid out as a front of dense_kernels.hpp.
  template <std::same_as<T> = double>
  void copy_blocks(std::span<double* const> blocks) const {
    dense_kernels().split_lanes(factorization_.root(), factorization_.plan().root().pivots,
                                layout_.block_size(), blocks);
  }
  /// D.
  const std::array<double, 8>& weights(int lane) const { return weights_[lane]; }

 private:
  using Term = typename LaneKernels<T>::Scaled;

  void plan_assembly();
  void change_multiplier_basis(int lane);

  FineElement element_;
  ElementLayout layout_;
  ElementProjection projection_;
  LaneFactorization<T> factorization_;
  /// Per front: its fine cells' matrices, as a linear function of `inputs_`.
  std::vector<std::vector<Term>> assembly_;
  /// A per coefficient cell, and then 1.
  AlignedVector<T> inputs_;
  std::vector<std::array<double, 8>> weights_;
  std::vector<SmallMatrix> duals_;
};

}  // namespace nnlod
