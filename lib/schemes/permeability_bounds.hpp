#pragma once

#include "schemes/fine_solver.hpp"
#include "schemes/two_point.hpp"
#include "solvers/multigrid/medium_traits.hpp"

namespace nnlod {

/// What is asked of a flow cell: the value of Q1 elements; also the lower bound; or also the blend.
enum class PermeabilityDetail { upper, bounds, blend };

/// Of an effective permeability, or the weights of these in a sum.
struct Permeabilities {
  /// The blend if that is asked for, and otherwise the upper bound.
  double value = 0;
  /// By Q1 elements, and by two-point volumes.
  double upper = 0;
  double lower = 0;
};

/// Completes the upper bound of a flow cell's permeability. All but the accessors is collective.
///
/// The two bounds close in on the exact value at nearly the same rate. The blend is the weighted mean of
/// their logarithms that is the same on the fine mesh and on one of half its `refine`. At `refine = 1` the
/// weights are equal.
class PermeabilityBounds {
 public:
  /// The domain's faces are those of a flow cell along `axis`.
  PermeabilityBounds(const Domain& domain, int axis, const Comm& team, bool blends);

  Range needed_slices() const;
  /// Whether a path through cells' faces joins the two ends. If not, the exact value is 0: Q1 elements pass a
  /// flow through an edge or a corner, but it vanishes with the mesh.
  bool is_crossed() const { return is_crossed_; }

  Permeabilities complete(const Medium& medium, double upper);

  /// On one rank, after `complete` of this scalar medium. Adds the derivative of a weighted sum by each
  /// cell's ln A, but for what acts through the upper bound. Returns the weight of that.
  double add_gradient(const Medium& medium, const Permeabilities& weights, std::span<double> by_log) const;

  /// Estimates: the memory of one rank of a team, and core seconds.
  static double bytes(const Domain& domain, bool blends, const MediumTraits& medium, int team_size);
  static double seconds(const Mesh& mesh, bool blends);

 private:
  /// How far the logarithm of each bound has moved with the last halving.
  std::array<double, 2> steps() const;

  bool blends_;
  bool is_crossed_ = true;
  std::optional<TwoPointSolver> volumes_, coarser_volumes_;
  std::optional<FineSolver> coarser_elements_;
  Permeabilities found_, coarser_;
};

/// A drop of 1 along an axis.
Problem unit_drop(int axis);

}  // namespace nnlod
