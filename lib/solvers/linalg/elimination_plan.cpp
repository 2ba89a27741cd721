#include "solvers/linalg/elimination_plan.hpp"

#include <algorithm>
#include <limits>
#include <utility>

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
  Planner(const std::vector<std::vector<Link>>& links, int kept) : links_(links), kept_(kept) {}

  EliminationPlan plan(const Merge& root) && {
    for (const std::vector<Link>& of_leaf : links_) {
      for (const Link& link : of_leaf) {
        if (link.variable >= std::ssize(supports_)) supports_.resize(link.variable + 1);
        ++supports_[link.variable].unseen_links;
      }
    }
    plan_.variable_count = static_cast<int>(supports_.size());
    eliminated_in_.assign(supports_.size(), never);
    add_front(root, 0);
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

  struct Support {
    int unseen_links = 0;
    /// The first front that touches the variable.
    int first_front = never;
  };

  int add_front(const Merge& merge, int depth) {
    Front front;
    front.depth = depth;
    const auto first_descendant = static_cast<int>(plan_.fronts.size());
    for (const Merge& part : merge.parts) front.children.push_back(add_front(part, depth + 1));

    const auto index = static_cast<int>(plan_.fronts.size());
    for (const int leaf : merge.leaves) {
      front.leaves.push_back({leaf, {}});
      for (const Link& link : links_[leaf]) {
        front.variables.push_back(link.variable);
        Support& support = supports_[link.variable];
        support = {support.unseen_links - 1, std::min(support.first_front, index)};
      }
    }
    for (const int number : front.children) {
      Front& child = plan_.fronts[number];
      child.parent = index;
      child.is_first_child = number == front.children.front();
      for (const int variable : child.variables) {
        if (eliminated_in_[variable] == never) front.variables.push_back(variable);
      }
    }
    std::sort(front.variables.begin(), front.variables.end());
    front.variables.erase(std::unique(front.variables.begin(), front.variables.end()), front.variables.end());
    for (const int variable : front.variables) {
      const Support& support = supports_[variable];
      if (variable < kept_ || support.unseen_links > 0 || support.first_front < first_descendant) continue;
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

  const std::vector<std::vector<Link>>& links_;
  int kept_;
  std::vector<Support> supports_;
  std::vector<int> eliminated_in_;
  std::vector<int> position_;
  EliminationPlan plan_;
};

void dissect(const Box& leaves, const Window& window, int leaves_per_front, Merge& merge) {
  if (window.box.count() <= std::max(leaves_per_front, 1)) {
    for (const Coord offset : window.box)
      merge.leaves.push_back(static_cast<int>(leaves.index(window.origin + offset)));
    return;
  }
  for (const Window& half : halves(window)) {
    const bool joins = half.box.count() == 1 && leaves_per_front > 0;
    dissect(leaves, half, leaves_per_front, joins ? merge : merge.parts.emplace_back());
  }
}

}  // namespace

EliminationPlan plan_merges(const Merge& root, const std::vector<std::vector<Link>>& links, int kept) {
  return Planner(links, kept).plan(root);
}

std::array<Window, 2> cut(const Window& window, int axis, int length) {
  std::array<Window, 2> parts{window, window};
  parts[0].box.extent[axis] = length;
  parts[1].box.extent[axis] -= length;
  parts[1].origin[axis] += length;
  return parts;
}

std::array<Window, 2> halves(const Window& window) {
  const auto* longest = std::ranges::max_element(window.box.extent);
  return cut(window, static_cast<int>(longest - window.box.extent.begin()), (*longest + 1) / 2);
}

EliminationPlan plan_dissection(const Box& leaves, const std::vector<std::vector<Link>>& links, int kept,
                                int leaves_per_front) {
  Merge root;
  dissect(leaves, {{0, 0, 0}, leaves}, leaves_per_front, root);
  return plan_merges(root, links, kept);
}

std::vector<Link> expand(const std::vector<Run>& runs) {
  std::vector<Link> links;
  for (const Run& run : runs) {
    for (int i = 0; i < run.length; ++i) links.push_back({run.from + i, run.to + i});
  }
  return links;
}

}  // namespace nnlod
