#pragma once

#include <memory>

#include "lod/checks.hpp"
#include "lod/narrow_loads.hpp"
#include "lod/region_means.hpp"

namespace nnlod {

class CoarseHistory;

/// PG-LOD with the local matrices of any source, and checks of every solution. With `Detail::fine` it gives
/// `Solution::fine` if the source has correctors and the problems are steady, and otherwise
/// `Solution::region_means`. The problems are all steady, or all in time.
class CoarseSolver : public SampleSolver {
 public:
  /// Collective. A source that corrects the load of only some elements names them in `corrected`. With source
  /// correctors, the wells and the unresolved loads of the others get point correctors.
  CoarseSolver(const Discretization& discretization, const std::vector<Problem>& problems,
               std::unique_ptr<LocalMatrixSource> source, const Comm& team, std::vector<bool> corrected = {});
  ~CoarseSolver() override;

  Range needed_slices() const override { return source_->needed_slices(elements_); }
  std::vector<Solution> solve(const Medium& medium, Detail detail) override;
  PhaseSeconds seconds() const override { return seconds_; }
  Tallies tallies() const override;

  /// Of the last sample: the rows of this rank's share of the elements, and the matrix they add up to.
  std::span<const double> local_matrices() const { return rows_; }
  const CoarseMatrix& matrix() const { return operator_.matrix(); }
  /// That matrix factored, for further loads and adjoints.
  CoarseOperator& factored() { return operator_; }

 private:
  void add_problem(Problem problem, const Site& site);
  void compress(const Medium& medium);
  const RegionMeans* correct_regions(const Medium& medium);
  std::vector<Solution> solve_steady(const Medium& medium, Detail detail);
  std::vector<Solution> solve_histories(const Medium& medium, Detail detail);
  Solution solve_problem(int problem);
  void reconstruct(const Medium& medium, RelativeProblem problem, Solution& solution);

  Discretization discretization_;
  std::unique_ptr<LocalMatrixSource> source_;
  Comm team_;
  Range elements_;
  std::vector<std::unique_ptr<CoarseHistory>> histories_;
  /// For each steady problem, or for each member of each history.
  std::vector<CoarseProblem> problems_;
  std::vector<RelativeProblem> forcings_;
  std::vector<SolutionChecks> checks_;
  /// The elements where a formula is not resolved, in any problem.
  std::vector<bool> rough_elements_;
  /// Of the point correctors, where nothing asks for a finer mesh.
  int point_refine_;
  /// Null until they are needed.
  std::unique_ptr<NarrowLoads> narrow_loads_;
  std::unique_ptr<RegionMeans> region_means_;
  CoarseBorder border_;
  CoarseOperator operator_;
  std::vector<double> rows_;
  PhaseSeconds seconds_;
  Tallies tallies_;
};

/// An estimate of the memory that one rank of a team needs, apart from the source.
double coarse_solver_bytes(const Discretization& discretization, int team_size);

}  // namespace nnlod
