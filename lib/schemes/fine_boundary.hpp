#pragma once

#include "schemes/coarse_problem.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// This rank's fine nodes that are no plain unknowns: inactive, fixed, leaky, or on a Dirichlet face.
/// Values are less the problem's datum.
class FineBoundary {
 public:
  /// A leaky cell's conductance, shared among its nodes as their hats share its volume.
  struct Leak {
    Index node;
    double conductance;
    double value;
    int boundary;
  };

  FineBoundary(const Discretization& discretization, const NodeGrid& grid);

  const std::vector<Leak>& leaks() const { return leaks_; }
  const std::vector<Index>& inactive() const { return inactive_; }
  /// Without the halo.
  void mark_held(HeldNodes& held) const;

  /// Sets `u` at the fixed nodes, and to the coarse function of the Dirichlet data on those faces.
  void prescribe(const CoarseProblem& problem, NodeArray<double>& u) const;

  /// Adds up what flows in, given `reaction`, the residual of the full system. That through a face is tested
  /// with the coarse hats; that of a fixed node is shared equally by its fixed cells.
  void add_inflows(const NodeArray<double>& u, double datum, const std::function<double(Index)>& reaction,
                   std::span<double> by_hat, std::span<double> by_boundary) const;
  /// The transpose: sets `weights` at the held nodes to what their reactions count for in a weighted sum.
  void weigh_reactions(std::span<const double> by_hat, std::span<const double> by_boundary,
                       NodeArray<double>& weights) const;

 private:
  void add_leaks(const Site& site, int refine);
  void set_faces(std::span<const double> coarse, NodeArray<double>& fine) const;
  template <class Visit>
  void for_each_hat(Index node, const Visit& visit) const;

  Mesh mesh_;
  NodeGrid grid_;
  std::vector<Index> on_faces_;
  std::vector<Index> inactive_;
  std::vector<std::pair<Index, Site::Node>> fixed_;
  std::vector<Leak> leaks_;
};

}  // namespace nnlod
