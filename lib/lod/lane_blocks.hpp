#pragma once

#include "lod/element_condenser.hpp"

namespace nnlod {

/// The condensed blocks of some elements in single precision, for a scalar medium and no site. A trace on a
/// Dirichlet face, and the multiplier of a node there, have an infinite diagonal, which holds them at zero.
class LaneBlocks {
 public:
  using Move = LaneKernels<float>::Move;

  explicit LaneBlocks(const Discretization& discretization);

  const ElementCondenser<float>& condenser() const { return condenser_; }
  const ElementLayout& layout() const { return condenser_.layout(); }
  int lanes() const { return condenser_.lanes(); }
  /// Where a `Move` finds an entry of a block.
  int entry(int i, int j) const {
    return (std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j)) * group_;
  }

  /// Replaces the blocks. `after_batch` gets the places that the condenser holds, with their factors.
  void condense(const Medium& medium, std::span<const Index> elements,
                const std::function<void(Range places)>& after_batch = {});
  /// The blocks are those of A times this power of two, which brings their entries near 1.
  double scale() const { return scale_; }
  /// A diagonal so far above all their entries that it moves its variable by less than rounding does.
  float spring() const { return spring_; }
  /// An element's position in the list; -1 if it is not listed, or lies outside the domain.
  int place(const Coord& element) const {
    const Box elements = discretization_.mesh.elements();
    return elements.contains(element) ? places_[elements.index(element)] : -1;
  }
  const std::array<double, 8>& weights(int place) const { return weights_[place]; }

  /// For all patches of these blocks.
  const std::shared_ptr<LaneFactorization<float>::Workspace>& workspace() const { return workspace_; }

  /// Adds to each lane of `out` from the block at its place, if it has one. Consecutive places are quickest.
  void add(std::span<const Move> moves, std::span<const int> places, float* out) const;

 private:
  Index group_numbers() const { return entry(layout().block_size(), 0); }
  /// Whole vectors are read around any place, so there is a margin on both sides.
  Index start_of(int place) const { return group_ + place / group_ * group_numbers() + place % group_; }
  void find_scale(const Medium& medium);
  void hold_dirichlet_rows(int place);

  Discretization discretization_;
  ElementCondenser<float> condenser_;
  /// So many places lie side by side: a cache line at least, since a read that leaves a group takes two.
  int group_ = std::max(lanes(), 16);
  std::shared_ptr<LaneFactorization<float>::Workspace> workspace_ =
      LaneFactorization<float>::Options().workspace;
  /// The diagonal of a fine cell's matrix for A = 1.
  double unit_stiffness_;
  /// Per face, the rows of a block that lie on it; none for a Neumann face.
  std::array<std::vector<int>, 6> dirichlet_rows_;

  std::vector<Index> elements_;
  std::vector<int> places_;
  double scale_ = 1;
  float spring_ = 1;
  /// Per group, the lower triangles by rows.
  AlignedVector<float> blocks_;
  std::vector<std::array<double, 8>> weights_;
};

}  // namespace nnlod
