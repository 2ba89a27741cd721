#pragma once

#include <memory>

#include "solvers/multigrid/link_graph.hpp"

namespace nnlod {

/// Multigrid on a graph whose unknowns are merged in groups, level by level: a symmetric approximation of its
/// inverse. No group spans two ranks; once little is left, each rank goes on with all of it. All is
/// collective.
class GraphCycle {
 public:
  explicit GraphCycle(LinkGraph graph);
  ~GraphCycle();

  /// From `load` to the start of `x`, which both run over this rank's unknowns.
  void apply();
  std::vector<double> load, x;

 private:
  GraphCycle(LinkGraph graph, double quality, double spare_work);
  void find_diagonal();
  LinkGraph merged(double quality);
  void apply_twice();
  void sweep_and_correct();

  LinkGraph graph_;
  /// The sweeps' divisors outweigh the diagonal by half of the links to other ranks.
  std::vector<double> diagonal_, inverse_;
  /// On the next level, or -1.
  std::vector<int> group_;
  std::unique_ptr<GraphCycle> next_, whole_;
  bool visits_twice_ = false;
  std::vector<double> first_x_;
};

}  // namespace nnlod
