#pragma once

#include <memory>

#include "lod/element_system.hpp"
#include "lod/patch.hpp"

namespace nnlod {

/// The numbers of a patch's border variables. The first `inputs()` load the patch problem; the others are
/// held at zero, and their equations give the results.
struct PatchBorder {
  /// The patch's coarse nodes.
  Window nodes;
  ElementBorder element;
  /// If not, it has only the inputs, which is enough for the correctors.
  bool with_results = true;

  int node_count() const { return static_cast<int>(nodes.box.count()); }
  int multiplier(const Coord& node) const { return static_cast<int>(nodes.index(node)); }
  /// A hat of the centre cut off outside it, and a problem's load on the centre.
  int source(int corner) const { return node_count() + corner; }
  int load(int problem) const { return source(element.corners) + problem; }
  int inputs() const { return load(element.problems); }
  int hat(const Coord& node) const { return inputs() + multiplier(node); }
  int flow(int boundary) const { return inputs() + node_count() + boundary; }
  int size() const { return with_results ? flow(element.boundaries) : inputs(); }

  /// From the border of one of the patch's elements to these numbers.
  std::vector<Link> links(const Coord& member, bool is_centre) const {
    std::vector<Link> all;
    for (int c = 0; c < element.corners; ++c) {
      all.push_back({ElementBorder::multiplier(c), multiplier(member + corner_offset(c))});
      all.push_back({element.hat(c), hat(member + corner_offset(c))});
      if (is_centre) all.push_back({element.hat(c), source(c)});
    }
    for (int p = 0; is_centre && p < element.problems; ++p) all.push_back({element.load(p), load(p)});
    for (int b = 0; b < element.boundaries; ++b) all.push_back({element.flow(b), flow(b)});
    std::erase_if(all, [&](const Link& link) { return link.variable >= size(); });
    return all;
  }
};

/// A way to eliminate the fine unknowns from the bordered systems of patches.
class PatchSolver {
 public:
  virtual ~PatchSolver() = default;

  /// Begins a pass, once the assembler has started, over the patches of these elements in increasing order.
  virtual void start(std::span<const Index> /*elements*/, Factors /*factors*/) {}
  /// Sets `schur` to the inputs' columns of C - B' K^-1 B; a multiplier's only if its node is free.
  virtual void reduce(const Patch& patch, const PatchBorder& border, SmallMatrix& schur) = 0;

  /// In a pass that keeps its factors, for the patch just reduced: adds -K^-1 B `inputs` to `fine`, by the
  /// time that `finish` returns.
  virtual void add_corrector(const Patch& patch, const SmallMatrix& inputs, Slab& fine) = 0;
  virtual void finish(Slab& /*fine*/) {}
};

/// The two paths. The assembler must outlive them.
std::unique_ptr<PatchSolver> make_condensed_patches(ElementAssembler& assembler);
std::unique_ptr<PatchSolver> make_assembled_patches(ElementAssembler& assembler);

}  // namespace nnlod
