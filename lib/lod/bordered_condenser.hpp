#pragma once

#include "lod/element_layout.hpp"
#include "lod/element_system.hpp"
#include "solvers/linalg/lane_factorization.hpp"

namespace nnlod {

/// What remains of an element when its interior is eliminated.
struct ElementBlock {
  /// Both triangles, stored as a front of dense_kernels.hpp. The rows are those of an `ElementLayout` with
  /// multipliers, and then the `ElementBorder::extras`. A trace that is not free, or that a narrow element
  /// lacks, has a row of the identity.
  AlignedVector<double> values;
  /// As in `ElementSystem`. The block includes them.
  std::array<double, 8> weights{};
  SmallMatrix hat_loads;
};

/// Eliminates the interior from the systems of several elements at once, one in each lane, for any medium,
/// site and load.
class BorderedCondenser {
 public:
  /// For the elements that are as large as `example`. The assembler must outlive this.
  BorderedCondenser(ElementAssembler& assembler, const Coord& example);

  int lanes() const { return factorization_.lanes(); }

  /// Factors the interiors of at most `lanes` elements. The rest refers to this batch, and has an entry for
  /// each.
  void factor(std::span<const Index> batch);
  /// Their `values` have the size of the front.
  void write_blocks(std::span<ElementBlock* const> blocks);
  /// Adds to `fine` the correctors for these values: those of a block's variables, and then the amplitudes of
  /// the hats that load the element alone.
  void extend(std::span<const std::vector<double>* const> unknowns, Slab& fine);

 private:
  double& x(int node, int lane) { return x_[Index{variables_[node]} * lanes() + lane]; }
  int block_size() const { return block_traces_ + assembler_.border().size(); }
  /// The row of a border variable in a block.
  int row_of(int variable) const;
  void set(ElementBlock& block, int i, int j, double value) const;
  void write_border_column(int column, std::span<ElementBlock* const> blocks);
  void finish_block(int lane, ElementBlock& block) const;

  ElementAssembler& assembler_;
  const FineElement& element_;
  /// Of the elimination, which keeps the corners' values too. A block holds them at zero.
  ElementLayout layout_;
  /// A block has the traces of a whole element. These are their count, and the rows of this element's own.
  int block_traces_;
  std::vector<int> trace_rows_;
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
