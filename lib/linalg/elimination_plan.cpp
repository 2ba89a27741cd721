#include "linalg/elimination_plan.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "grid/window.hpp"

namespace nnlod {
namespace {

std::vector<Run> runs_of(std::vector<Link> moves) {
  std::sort(moves.begin(), moves.end(), [](const Link& a, const Link& b) { return a.variable < b.variable; });
  std::vector<Run> runs;
  for (const auto& [from, to] : moves) {
    if (!runs.empty() && runs.back().from + runs.back().length == from &&
        runs.back().to + runs.back().length == to) {
      ++runs.back().length;
    } else {
      runs.push_back({from, to, 1});
    }
  }
  return runs;
}

class Planner {
 public:
  Planner(const Box& leaves, const std::vector<std::vector<Link>>& links, int kept, int leaves_per_front)
      : leaves_(leaves), links_(links), kept_(kept), leaves_per_front_(leaves_per_front) {
    for (const Coord leaf : leaves) {
      for (const Link& link : links[leaves.index(leaf)]) note_support(link.variable, leaf);
    }
    plan_.variable_count = static_cast<int>(supports_.size());
    eliminated_in_.assign(supports_.size(), never);
  }

  EliminationPlan plan() && {
    add_front({{0, 0, 0}, leaves_}, 0);
    // In the order of elimination, a child's lower triangle lands in its parent's.
    for (Front& front : plan_.fronts) {
      std::sort(front.variables.begin(), front.variables.end(), [&](int a, int b) {
        return std::pair(eliminated_in_[a], a) < std::pair(eliminated_in_[b], b);
      });
    }
    position_.resize(supports_.size());
    for (Front& front : plan_.fronts) add_runs(front);
    return std::move(plan_);
  }

 private:
  static constexpr int never = std::numeric_limits<int>::max();

  /// The corners of the smallest box around the leaves that touch a variable.
  struct Support {
    Coord low{never, never, never};
    Coord high{0, 0, 0};
  };

  void note_support(int variable, const Coord& leaf) {
    if (variable >= std::ssize(supports_)) supports_.resize(variable + 1);
    Support& support = supports_[variable];
    for (int axis = 0; axis < 3; ++axis) {
      support.low[axis] = std::min(support.low[axis], leaf[axis]);
      support.high[axis] = std::max(support.high[axis], leaf[axis]);
    }
  }

  static std::array<Window, 2> halves(const Window& window) {
    const Coord& extent = window.box.extent;
    const auto axis = std::max_element(extent.begin(), extent.end()) - extent.begin();
    std::array<Window, 2> parts{window, window};
    parts[1].box.extent[axis] = extent[axis] / 2;
    parts[0].box.extent[axis] -= extent[axis] / 2;
    parts[1].origin[axis] += parts[0].box.extent[axis];
    return parts;
  }

  void add_leaves(const Window& window, Front& front) const {
    for (const Coord offset : window.box) {
      const auto index = static_cast<int>(leaves_.index(window.origin + offset));
      front.leaves.push_back({index, {}});
      for (const Link& link : links_[index]) front.variables.push_back(link.variable);
    }
  }

  int add_front(const Window& window, int depth) {
    Front front;
    front.depth = depth;
    std::vector<int> children;
    if (window.box.count() <= leaves_per_front_) {
      add_leaves(window, front);
    } else {
      for (const Window& half : halves(window)) {
        if (half.box.count() == 1) {
          add_leaves(half, front);
        } else {
          children.push_back(add_front(half, depth + 1));
        }
      }
    }

    const auto index = static_cast<int>(plan_.fronts.size());
    front.has_children = !children.empty();
    for (const int number : children) {
      Front& child = plan_.fronts[number];
      child.parent = index;
      child.is_first_child = number == children.front();
      for (const int variable : child.variables) {
        if (eliminated_in_[variable] == never) front.variables.push_back(variable);
      }
    }
    std::sort(front.variables.begin(), front.variables.end());
    front.variables.erase(std::unique(front.variables.begin(), front.variables.end()), front.variables.end());
    for (const int variable : front.variables) {
      const Support& support = supports_[variable];
      if (variable < kept_ || !window.contains(support.low) || !window.contains(support.high)) continue;
      eliminated_in_[variable] = index;
      ++front.pivots;
    }
    plan_.fronts.push_back(std::move(front));
    return index;
  }

  void locate(const Front& front) {
    for (int i = 0; i < front.size(); ++i) position_[front.variables[i]] = i;
  }

  void add_runs(Front& front) {
    locate(front);
    for (Front::Leaf& leaf : front.leaves) {
      std::vector<Link> moves = links_[leaf.index];
      for (Link& move : moves) move.variable = position_[move.variable];
      leaf.runs = runs_of(std::move(moves));
    }
    if (front.parent < 0) return;
    locate(plan_.fronts[front.parent]);
    std::vector<Link> moves;
    for (int i = front.pivots; i < front.size(); ++i) moves.push_back({i, position_[front.variables[i]]});
    front.runs_to_parent = runs_of(std::move(moves));
  }

  const Box& leaves_;
  const std::vector<std::vector<Link>>& links_;
  int kept_;
  int leaves_per_front_;
  std::vector<Support> supports_;
  std::vector<int> eliminated_in_;
  std::vector<int> position_;
  EliminationPlan plan_;
};

}  // namespace

EliminationPlan plan_dissection(const Box& leaves, const std::vector<std::vector<Link>>& links, int kept,
                                int leaves_per_front) {
  return Planner(leaves, links, kept, leaves_per_front).plan();
}

std::vector<Link> expand(const std::vector<Run>& runs) {
  std::vector<Link> links;
  for (const Run& run : runs) {
    for (int i = 0; i < run.length; ++i) links.push_back({run.from + i, run.to + i});
  }
  return links;
}

}  // namespace nnlod
