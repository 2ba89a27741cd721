#pragma once

#include "methods/levels/mixed_lanes.hpp"
#include "schemes/fine_solver.hpp"

namespace nnlod {

/// The fine FEM for a small mesh with `refine = 1`, on one rank, with one scalar medium in each vector lane.
/// All that is done per sample is a fixed list of operations on whole vectors. A sample that may have lost
/// digits goes to a `FineSolver`.
class LaneSolver {
 public:
  LaneSolver(const Domain& domain, const std::vector<Problem>& problems);

  /// A model of one core's seconds per sample with all lanes in use, and the bytes that a solver needs.
  static double modelled_seconds(const Box& cells, Index problems);
  static double bytes(const Box& cells);

  int lanes() const { return (mixed_ ? 2 : 1) * width(); }

  /// Takes up to `lanes()` media, which must stay until their solutions are read.
  void factor(std::span<const Medium> media);
  /// Solves one of the problems in all lanes.
  void solve(Index problem);
  /// That problem's solution in one lane, without `coarse`. Throws SolveError.
  const Solution& solution(int lane);

 private:
  using Terms = std::vector<LaneKernels<double>::Scaled>;
  /// One problem. Its terms read the coefficients.
  struct Load {
    NodeLoad data;
    /// These give the right-hand side at the free nodes and the values at the held ones; and minus the load
    /// at those.
    Terms to_values = {}, to_reactions = {};
  };

  const Mesh& mesh() const { return domain_.mesh; }
  /// The lanes of a group.
  int width() const { return factorization_.lanes(); }
  /// The coefficient that is always 1, after those of the cells.
  int one() const { return static_cast<int>(mesh().cells().count()); }
  int entry_at(const Coord& cell, int corner) const {
    return entries_[grid_.index(cell + corner_offset(corner))];
  }
  template <class Visit>
  void for_each_term(const Coord& cell, const Visit& visit) const;
  EliminationPlan number_nodes();
  void plan_matrix();
  void plan_reactions();
  Load plan_load(const Problem& problem) const;
  void plan_mixed_lanes();
  void take_media(Index group);
  void find_risky_lanes(Index group);
  void solve_in_double(Index group);

  Domain domain_;
  std::vector<Problem> problems_;
  NodeGrid grid_;
  FineBoundary boundary_;
  CellMatrix::Entries stiffness_, mass_;
  /// Each node's entry among the values: first the free nodes, then those that are held; -1 if it is
  /// inactive.
  std::vector<int> entries_;
  int free_count_ = 0, entry_count_ = 0;
  LaneFactorization<double> factorization_;
  /// Per front.
  std::vector<Terms> matrix_terms_;
  std::vector<Load> loads_;
  /// A flux is what one term of a cell, without its coefficient, adds to a held node's reaction.
  Terms values_to_fluxes_;
  std::vector<LaneKernels<double>::Product> fluxes_to_reactions_;
  /// The contrast up to which a medium needs no closer look.
  double safe_contrast_;
  /// Where that is faster.
  std::optional<MixedLanes> mixed_;

  std::span<const Medium> media_;
  std::vector<bool> is_risky_;
  std::array<LaneGroup, 2> groups_;
  std::array<AlignedVector<double>, 2> reactions_;
  AlignedVector<double> fluxes_;
  /// How many groups the media fill, and the one whose factors `factorization_` holds.
  Index group_count_ = 0;
  std::optional<Index> factored_;
  Index solved_ = 0;
  Flows flows_;
  Solution solution_;
  std::optional<FineSolver> refining_;
};

}  // namespace nnlod
