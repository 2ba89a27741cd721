#include "schemes/fine_adjoint.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// The adjoint is iterated to 1e-9, not 1e-12: no difference of two gradients is taken.
constexpr double adjoint_slack = 1e3;

}  // namespace

FineAdjoint::FineAdjoint(const Discretization& discretization, const Problem& problem, FineOperator& factored,
                         FineProjection& projection)
    : mesh_(discretization.mesh),
      operator_(factored),
      projection_(projection),
      roles_(hat_roles(discretization)),
      load_(factored.grid()),
      adjoint_(factored.grid()) {
  if (const std::optional<int> axis = flow_axis(discretization, problem)) {
    const double drop = problem.face_values[2 * *axis]({}) - problem.face_values[2 * *axis + 1]({});
    const double length = mesh_.size[*axis], area = mesh_.size[0] * mesh_.size[1] * mesh_.size[2] / length;
    outlet_.emplace(2 * *axis + 1, -length / (drop * area));
  }
}

/// A hat's residual is shared equally by the Dirichlet faces that it reaches.
std::vector<double> FineAdjoint::weights_of_hats(const SolutionWeights& weights) const {
  std::array<double, 6> by_face = weights.inflow;
  if (outlet_) by_face[outlet_->first] += outlet_->second * weights.effective_permeability;
  std::vector<double> by_hat(roles_.size());
  for (std::size_t node = 0; node < roles_.size(); ++node) {
    const unsigned faces = roles_[node].dirichlet_faces;
    for (int face = 0; faces >> face != 0; ++face) {
      if ((faces >> face & 1) != 0) by_hat[node] += by_face[face] / std::popcount(faces);
    }
  }
  return by_hat;
}

void FineAdjoint::subtract_coarse_weights(const Medium& medium, const NodeArray<double>& u,
                                          const Projected& projected, const SolutionWeights& weights,
                                          std::span<double> by_log) {
  std::vector<double> by_node(roles_.size());
  for (const auto& [node, weight] : weights.coarse) by_node[node] += roles_[node].is_free() ? weight : 0;
  for (const Coord element : mesh_.elements()) {
    const Index first = mesh_.fine_nodes().index(element * mesh_.fine_per_element());
    projection_.add_transposed(medium, element, &u[first], projected, by_node, &load_[first], by_log);
  }
  std::ranges::transform(load_.storage(), load_.storage().begin(), std::negate<>());
}

std::vector<double> FineAdjoint::gradient(const Medium& medium, const NodeArray<double>& u,
                                          const Projected& projected, const SolutionWeights& weights) {
  const FineBoundary& boundary = operator_.boundary();
  std::vector<double> by_log(mesh_.cells().count());
  std::ranges::fill(load_.storage(), 0.0);
  if (!weights.coarse.empty()) subtract_coarse_weights(medium, u, projected, weights, by_log);
  for (const auto& [node, weight] : weights.fine) load_[node] -= weight;
  for (const FineBoundary::Leak& leak : boundary.leaks())
    load_[leak.node] += leak.conductance * weights.boundary_inflow[leak.boundary];

  const std::vector<double> by_hat = weights_of_hats(weights);
  operator_.solve(
      load_, [&](NodeArray<double>& v) { boundary.weigh_reactions(by_hat, weights.boundary_inflow, v); },
      adjoint_, adjoint_slack);
  operator_.add_cell_energies(adjoint_, u, by_log);
  if (!std::ranges::all_of(by_log, [](double value) { return std::isfinite(value); }))
    throw SolveError("the gradient is not finite; lower the contrast of the field, or the weights");
  return by_log;
}

}  // namespace nnlod
