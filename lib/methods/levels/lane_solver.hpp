#pragma once

#include "schemes/coarse_problem.hpp"
#include "solvers/linalg/lane_factorization.hpp"
#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// The fine FEM for a small mesh with `refine = 1`, on one rank, with one scalar medium in each vector lane.
/// All that is done per sample is a fixed list of operations on whole vectors.
class LaneSolver {
 public:
  LaneSolver(Discretization discretization, const std::vector<Problem>& problems);

  /// A model of one core's seconds per sample with all lanes in use, and the bytes that a solver needs.
  static double modelled_seconds(const Box& cells, Index problems);
  static double bytes(const Box& cells);

  int lanes() const { return factorization_.lanes(); }

  /// Takes up to `lanes()` media.
  void factor(std::span<const Medium> media);
  /// Solves one of the problems in all lanes.
  void solve(Index problem);
  /// That problem's solution in one lane, without `coarse`. Throws SolveError unless it is finite.
  const Solution& solution(int lane);

 private:
  using Terms = std::vector<LaneKernels<double>::Scaled>;
  /// One problem. Its terms read the coefficients.
  struct Load {
    /// Subtracted from u for the solve, as in `CoarseProblem::datum`.
    double datum = 0;
    /// These give the right-hand side at the free nodes and the values at the held ones.
    Terms to_nodes = {};
    /// What the outlets get whatever the solution is.
    std::vector<double> outlets = {};
    /// The outlet whose inflow gives the effective permeability, and the factor between them.
    std::optional<std::pair<int, double>> flow = {};
  };

  const Mesh& mesh() const { return discretization_.mesh; }
  /// The coefficient that is always 1, after those of the cells.
  int one() const { return static_cast<int>(mesh().cells().count()); }
  int entry_at(const Coord& cell, int corner) const {
    return entries_[mesh().cells().nodes().index(cell + corner_offset(corner))];
  }
  double conductance(const Coord& cell) const;
  EliminationPlan number_nodes();
  void plan_matrix();
  void plan_outlets();
  std::vector<double> held_values(const CoarseProblem& coarse) const;
  Load plan_load(const Problem& problem) const;

  Discretization discretization_;
  /// Of one cell; the mass is per volume.
  SmallMatrix stiffness_, mass_;
  /// Each node's entry in `values_`: first the free nodes, then those that are held; -1 if it is inactive.
  std::vector<int> entries_;
  int free_count_ = 0;
  std::vector<Coord> held_;
  LaneFactorization<double> factorization_;
  /// Per front.
  std::vector<Terms> matrix_terms_;
  std::vector<Load> loads_;

  /// Outlets are the six faces and then the site's boundaries. A held node's residual is shared among them.
  /// A flux is what one cell, at A = 1, adds to one residual.
  Terms values_to_fluxes_, values_to_residuals_, residuals_to_outlets_, values_to_outlets_;
  std::vector<LaneKernels<double>::Product> fluxes_to_residuals_;

  AlignedVector<double> coefficients_, values_, fluxes_, residuals_, outlets_;
  const Load* solved_ = nullptr;
  Solution solution_;
};

}  // namespace nnlod
