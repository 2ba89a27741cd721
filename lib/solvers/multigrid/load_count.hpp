#pragma once

namespace nnlod {

/// How many loads a system is expected to get, and whether most come by `StencilSolver::solve_block`.
struct LoadCount {
  /// Implicit, for loads that come one by one.
  LoadCount(int loads, bool are_in_blocks = false) : count(loads), in_blocks(are_in_blocks) {}

  int count;
  bool in_blocks;
};

}  // namespace nnlod
