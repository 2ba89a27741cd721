#pragma once

#include <optional>
#include <span>
#include <string>

#include "fem/problem.hpp"
#include "fem/sample_solver.hpp"
#include "grid/mesh.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// The axis along which the problem is a flow cell: no sources, different constants on two opposite
/// faces, and no flow through the others. Only then is there an effective permeability.
std::optional<int> flow_axis(const Mesh& mesh, const FaceTypes& faces, const Problem& problem);

/// The names of two Dirichlet faces whose values differ at a coarse node that they share, if any.
std::optional<std::array<std::string, 2>> conflicting_faces(const Mesh& mesh, const FaceTypes& faces,
                                                            const Problem& problem);

/// A problem's data on all coarse nodes.
class CoarseProblem {
 public:
  /// Collective. Throws InputError if no face is a Dirichlet face, or a formula is not finite.
  CoarseProblem(const Mesh& mesh, const FaceTypes& faces, const Problem& problem, const Comm& team);

  /// The number nearest 0 in the range of the Dirichlet values. Solvers work on u less this, since a large
  /// common level, such as a pressure in pascals, would drown the differences that drive the flow.
  double datum() const { return datum_; }
  /// The Dirichlet values less the datum, and 0 at the other nodes.
  const std::vector<double>& boundary_values() const { return boundary_values_; }
  /// Sources, wells and Neumann inflow, tested with each coarse hat.
  const std::vector<double>& load() const { return load_; }

  /// Completes a solution from `values` less the datum. `energy_products` is a(u, hat) for each hat; it is
  /// read on Dirichlet nodes, which get their prescribed values. Throws SolveError unless all is finite.
  Solution solution(std::vector<double> values, std::span<const double> energy_products) const;

 private:
  Mesh mesh_;
  FaceTypes faces_;
  std::vector<Coord> dirichlet_nodes_;
  /// One for each of those nodes.
  std::vector<double> prescribed_;
  double datum_ = 0;
  std::vector<double> boundary_values_;
  std::vector<double> load_;
  std::array<double, 6> neumann_inflow_{};
  std::optional<int> flow_axis_;
  double drop_ = 0;
};

}  // namespace nnlod
