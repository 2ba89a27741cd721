#pragma once

#include <optional>
#include <vector>

#include "schemes/differentiable_solver.hpp"
#include "schemes/fine_operator.hpp"
#include "schemes/fine_projection.hpp"

namespace nnlod {

/// The fine solver's steps taken backwards, on one rank.
///
/// A function of the solution is l . u + w . (K u - load), where w lives on the held nodes. Let the adjoint v
/// equal w there, and solve K v = -l elsewhere. A change dK then changes the function by v . dK u.
class FineAdjoint {
 public:
  /// `factored` and `projection` are those of the solver, and must outlive this.
  FineAdjoint(const Discretization& discretization, const Problem& problem, FineOperator& factored,
              FineProjection& projection);

  /// `u` is the solution for the medium that is factored, and `projected` its I_H.
  std::vector<double> gradient(const Medium& medium, const NodeArray<double>& u, const Projected& projected,
                               const SolutionWeights& weights);

 private:
  void subtract_coarse_weights(const Medium& medium, const NodeArray<double>& u, const Projected& projected,
                               const SolutionWeights& weights, std::span<double> by_log);
  std::vector<double> weights_of_hats(const SolutionWeights& weights) const;

  Mesh mesh_;
  FineOperator& operator_;
  FineProjection& projection_;
  std::vector<HatRole> roles_;
  /// For a flow cell: its high face, and the effective permeability over the inflow there.
  std::optional<std::pair<int, double>> outlet_;
  NodeArray<double> load_, adjoint_;
};

}  // namespace nnlod
