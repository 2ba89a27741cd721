#pragma once

#include <vector>

#include "grid/box.hpp"

namespace nnlod {

/// Row `local` of a leaf's symmetric matrix belongs to `variable`. A row may have several links, or none.
struct Link {
  int local;
  int variable;
};

/// Consecutive rows that stay consecutive when one matrix is added to another.
struct Run {
  int from;
  int to;
  int length;
};

/// One step of a multifrontal elimination: a dense symmetric matrix whose first `pivots` variables are
/// eliminated, and whose remainder is added to its parent. Lists of runs are sorted by `to`.
struct Front {
  struct Leaf {
    int index;
    std::vector<Run> runs;
  };

  std::vector<int> variables;
  int pivots = 0;
  std::vector<Leaf> leaves;
  /// The root has depth 0. Only one front of each depth is alive at a time.
  int depth = 0;
  bool has_children = false;
  bool is_first_child = false;
  int parent = -1;
  std::vector<Run> runs_to_parent;

  int size() const { return static_cast<int>(variables.size()); }
};

/// The index lists of a nested dissection. It depends on the pattern only, and serves any values.
struct EliminationPlan {
  /// Children come before their parent. The root's remainder is the kept variables, in their order.
  std::vector<Front> fronts;
  int variable_count = 0;

  const Front& root() const { return fronts.back(); }
};

/// Whether an elimination stores what substitution needs.
enum class Factors { discard, keep };

/// Plans the elimination of a sum of leaf matrices that are arranged in a box, by halving the box until
/// at most `leaves_per_front` remain. The variables below `kept` are not eliminated.
EliminationPlan plan_dissection(const Box& leaves, const std::vector<std::vector<Link>>& links, int kept,
                                int leaves_per_front);

/// The links that a list of runs stands for, with the position in the front as `variable`.
std::vector<Link> expand(const std::vector<Run>& runs);

}  // namespace nnlod
