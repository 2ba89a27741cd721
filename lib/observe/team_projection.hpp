#pragma once

#include "observe/coarse_nodes.hpp"
#include "observe/fine_projection.hpp"
#include "solvers/multigrid/node_grid.hpp"

namespace nnlod {

/// I_H of a function on a team's fine nodes. Each rank projects its `Comm::share` of the elements.
class TeamProjection {
 public:
  /// Collective.
  TeamProjection(const Domain& domain, Interpolation interpolation, const NodeGrid& grid);

  /// The slices of the coefficient cells that this rank must hold.
  Range needed_slices() const;
  const std::vector<HatRole>& roles() const { return roles_; }

  /// Collective. The values at all coarse nodes, of which those of free hats count.
  const std::vector<double>& project(const Medium& medium, std::span<const double> u);

  /// On one rank, for the `u` of the last `project`. Adds the derivatives of a weighted sum of its values: by
  /// u, and by ln A.
  void add_transposed(const Medium& medium, std::span<const double> u,
                      std::span<const std::pair<Index, double>> weights, std::span<double> by_node,
                      std::span<double> by_log);

 private:
  Mesh mesh_;
  NodeGrid grid_;
  Range elements_;
  FineProjection projection_;
  std::vector<HatRole> roles_;
  Projected projected_;
};

}  // namespace nnlod
