#pragma once

#include <map>
#include <memory>

#include "lod/bordered_condenser.hpp"
#include "lod/element_condenser.hpp"
#include "lod/patch.hpp"

namespace nnlod {

/// The condensed blocks that a pass over some patches needs. Each block is computed once, and dropped when
/// the patches have moved past it.
class BlockCache {
 public:
  /// The assembler must outlive this.
  explicit BlockCache(ElementAssembler& assembler);

  /// The most blocks that it holds.
  static Index capacity(const Discretization& discretization);

  const ElementLayout& layout() const { return layout_; }
  /// From one column of a block to the next.
  int stride() const { return front_stride(layout_.block_size() + assembler_.border().extras()); }

  /// Begins a pass, once the assembler has started, over the patches of these elements in increasing order.
  void start(std::span<const Index> elements);
  /// Makes the blocks of the next patch available.
  void advance_to(const Patch& patch);
  const ElementBlock& at(const Coord& element) const { return blocks_.at(elements().index(element)); }

  /// `BorderedCondenser::extend` for all elements of the pass.
  void extend(const std::map<Index, std::vector<double>>& variables, Slab& fine);

 private:
  Box elements() const { return assembler_.discretization().mesh.elements(); }
  std::span<const Index> batch_from(std::size_t first) const;
  void drop_blocks_before(Index element);
  /// Some elements in sets of one size, by the cells of that size.
  std::map<Coord, std::vector<Index>> by_size(std::span<const Index> batch) const;
  void condense(std::span<const Index> batch);
  BorderedCondenser& bordered(Index example);

  ElementAssembler& assembler_;
  ElementLayout layout_;
  /// Each is made when it is first needed. The first is the quicker, but takes no site, tensor, load or
  /// narrow element.
  std::unique_ptr<ElementCondenser<double>> plain_;
  std::map<Coord, BorderedCondenser> bordered_;

  /// Of the pass: the elements in its patches, how many of them are condensed, and the blocks still in reach.
  std::vector<Index> members_;
  std::size_t condensed_ = 0;
  std::map<Index, ElementBlock> blocks_;
  std::vector<std::map<Index, ElementBlock>::node_type> spare_;
};

}  // namespace nnlod
