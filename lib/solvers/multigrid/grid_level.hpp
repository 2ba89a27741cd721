#pragma once

#include <optional>

#include "parallel/memory.hpp"
#include "solvers/multigrid/thinning.hpp"

namespace nnlod {

/// Consecutive nodes of a level, and where they lie on the level before it.
struct CoarseRun {
  Index first;
  /// The fine nodes before, at and after the first one. Beyond the box, where the weights are 0, any will do.
  std::array<Index, 3> fine;
  int count;
  /// Of the fine node at the first, along the axis that is thinned.
  int position;
  /// The steps along that axis to the coarse node before and after each one: 1 or 2.
  int before, after;
  /// Between the fine nodes of two of them.
  int stride;
};

/// Consecutive nodes of the level before, from the coarse node at or before the first one on.
struct FineRun {
  enum class Kind { kept, dropped, alternating };

  Index first;
  Index coarse;
  int count;
  int position;
  Kind kind;
};

/// One grid of the cycle.
struct GridLevel {
  Stencil<float> stencil;
  /// Of the level before.
  Thinning thinning{};
  std::vector<CoarseRun> coarse_runs{};
  std::vector<FineRun> fine_runs{};
  /// Nodes without couplings are not held here: on the next level they may carry their neighbours' values.
  HeldNodes held{};
  /// The interpolation P to the level before: array 1 + p has a node's weight at that level's node p steps
  /// from it along the axis, or 0 where there is none. With the halo.
  NodeArray<float> weights{};
  /// What a sweep multiplies the defect by, or the inverse pivots of the lines; 0 at held nodes.
  NodeArray<float> inverse{};
  /// With `has_lines`: the share of a node's load that the elimination passes to the next on its line.
  NodeArray<float> passed{};
  /// Of a level beyond those that the models of memory count.
  MemoryClaim claim{};
  /// With `has_lines` and terms: a stencil with `plan_diagonals` that stands for them in the coarsening.
  std::optional<Stencil<float>> lumped{};
  NodeArray<float> load{};
  NodeArray<float> x{};
  NodeArray<float> defect{};

  const NodeGrid& grid() const { return stencil.grid; }
  /// Whether sweeps solve for whole lines along axis 1.
  bool has_lines() const { return !passed.empty(); }
  /// What the next level is made from.
  Stencil<float>& source() { return lumped ? *lumped : stencil; }
  const Stencil<float>& source() const { return lumped ? *lumped : stencil; }

  /// Lists the runs, once the grid and the thinning are set.
  void find_runs(const NodeGrid& fine);
};

}  // namespace nnlod
