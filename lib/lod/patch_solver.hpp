#pragma once

#include <memory>

#include "lod/element_system.hpp"
#include "lod/patch.hpp"

namespace nnlod {

/// The numbers of a patch's border variables: see docs/method.md. The inputs load the patch problem. The
/// others are held at zero, and their equations give the results.
struct PatchBorder {
  /// The patch's coarse nodes.
  Window nodes;
  ElementBorder element;

  int node_count() const { return static_cast<int>(nodes.box.count()); }

  int multiplier(const Coord& node) const { return static_cast<int>(nodes.index(node)); }
  /// A hat of the centre, cut off outside it; and one of the centre's `ElementBorder::own` loads.
  int centre_hat(int corner) const { return node_count() + corner; }
  int centre_load(int load) const { return centre_hat(element.corners) + load; }
  int inputs() const { return centre_load(element.own()); }

  /// The results are numbered from 0 again.
  int hat(const Coord& node) const { return multiplier(node); }
  /// For the number that `ElementBorder` gives one of its `shared` variables.
  int shared(int variable) const { return node_count() + variable - element.flow(0); }
  int results() const { return node_count() + element.shared(); }
};

/// A way to eliminate the fine unknowns from the bordered systems of patches.
class PatchSolver {
 public:
  virtual ~PatchSolver() = default;

  /// Begins a pass, once the assembler has started, over the patches of these elements in increasing order.
  virtual void start(std::span<const Index> /*elements*/, Factors /*factors*/) {}
  /// Moves on to a patch. Sets `schur` to C - B' K^-1 B among the inputs, of which only the rows of the
  /// multipliers at free nodes are read.
  virtual void reduce(const Patch& patch, const PatchBorder& border, SmallMatrix& schur) = 0;
  /// Sets `results` to the left sides of the other border equations, for each column of `inputs`.
  virtual void react(const Patch& patch, const PatchBorder& border, const SmallMatrix& inputs,
                     SmallMatrix& results) = 0;

  /// In a pass that keeps its factors: adds -K^-1 B `inputs` to `fine`, by the time that `finish` returns.
  virtual void add_corrector(const Patch& patch, const SmallMatrix& inputs, Slab& fine) = 0;
  virtual void finish(Slab& /*fine*/) {}
};

/// The plain solver, for reference, and the tuned one. The assembler must outlive them.
std::unique_ptr<PatchSolver> make_assembled_patches(ElementAssembler& assembler);
std::unique_ptr<PatchSolver> make_condensed_patches(ElementAssembler& assembler);

}  // namespace nnlod
