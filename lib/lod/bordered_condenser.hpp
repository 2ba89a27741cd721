#pragma once

#include "lod/element_layout.hpp"
#include "lod/element_system.hpp"
#include "solvers/linalg/lane_factorization.hpp"

namespace nnlod {

/// Eliminates the interior from the systems of several elements at once, one in each lane.
///
/// The block that remains of an element has its fine boundary values, as `layout` numbers them with a
/// corner's value in the place of its hat, and then its border. A node that is not free has a row of the
/// identity.
class BorderedCondenser {
 public:
  /// The assembler must outlive this.
  explicit BorderedCondenser(ElementAssembler& assembler);

  const ElementLayout& layout() const { return layout_; }
  int lanes() const { return factorization_.lanes(); }
  int block_size() const { return layout_.block_size() + assembler_.border().size(); }

  /// Factors the interiors of at most `lanes` elements. The rest refers to this batch, and has an entry for
  /// each.
  void factor(std::span<const Index> batch);
  /// Writes both triangles. Each block is followed by `front_padding` numbers.
  void write_blocks(std::span<std::vector<double>* const> blocks);
  /// Adds to `fine` the functions that have these values of the blocks' variables.
  void extend(std::span<const std::vector<double>* const> unknowns, Slab& fine);

 private:
  double& x(int node, int lane) { return x_[Index{variables_[node]} * lanes() + lane]; }
  void copy_traces(int lane, std::vector<double>& block) const;

  ElementAssembler& assembler_;
  ElementLayout layout_;
  /// Per fine node.
  std::vector<int> variables_;
  LaneFactorization<double> factorization_;
  /// Per front: what it adds up of `inputs_`.
  std::vector<std::vector<LaneKernels<double>::Scaled>> assembly_;
  /// Per variable infinity if it is held at zero, and then the `CellMatrix::Entries` of each coefficient
  /// cell.
  AlignedVector<double> inputs_;
  std::vector<Coord> batch_;
  std::vector<ElementSystem> systems_;
  AlignedVector<double> x_;
};

}  // namespace nnlod
