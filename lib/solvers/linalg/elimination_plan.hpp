#pragma once

#include <vector>

#include "domain/window.hpp"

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
  /// The root has depth 0.
  int depth = 0;
  /// Two at most.
  std::vector<int> children;
  bool is_first_child = false;
  int parent = -1;
  std::vector<Run> runs_to_parent;

  int size() const { return static_cast<int>(variables.size()); }
  /// The entries of the pivots' columns, on and below the diagonal.
  Index factor_size() const { return Index{pivots} * (2 * size() - pivots + 1) / 2; }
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

/// One front in the order of an elimination: it adds up some leaves and the remainders of two parts at most.
struct Merge {
  std::vector<int> leaves;
  std::vector<Merge> parts;
};

/// Plans the elimination of a sum of leaf matrices. A variable goes in the first front that has all its
/// leaves, but those below `kept` stay.
EliminationPlan plan_merges(const Merge& root, const std::vector<std::vector<Link>>& links, int kept);

/// The two parts of a window, of which the first has `length` points along `axis`.
std::array<Window, 2> cut(const Window& window, int axis, int length);
/// Cut across the longest axis.
std::array<Window, 2> halves(const Window& window);

/// The same for leaves that are arranged in a box, which is halved until at most `leaves_per_front` remain.
/// A single leaf joins the front above it, unless that number is 0.
EliminationPlan plan_dissection(const Box& leaves, const std::vector<std::vector<Link>>& links, int kept,
                                int leaves_per_front);

/// The links that a list of runs stands for, with the position in the front as `variable`.
std::vector<Link> expand(const std::vector<Run>& runs);

}  // namespace nnlod
