#include "lod/coarse_solver.hpp"

#include <algorithm>
#include <cmath>

#include "fem/fine_element.hpp"
#include "fem/sum_slabs.hpp"
#include "lod/localization.hpp"

namespace nnlod {

CoarseSolver::CoarseSolver(const Discretization& discretization, const std::vector<Problem>& problems,
                           std::unique_ptr<LocalMatrixSource> source, const Comm& team)
    : discretization_(discretization),
      source_(std::move(source)),
      team_(team),
      elements_(team.share(discretization.mesh.elements().count())),
      operator_(discretization, team),
      rows_(elements_.size() * discretization.row_length()) {
  for (const Problem& problem : problems) problems_.emplace_back(discretization, problem, team);
}

std::vector<Solution> CoarseSolver::solve(const Medium& medium, Detail detail) {
  {
    const PhaseTimer timer(seconds_, "local_matrices");
    team_.agree([&] { source_->compute(medium, elements_, rows_); });
  }
  std::vector<Solution> solutions;
  {
    const PhaseTimer timer(seconds_, "coarse_solve");
    operator_.factor(rows_);
    double worst = 0;
    for (const CoarseProblem& problem : problems_) {
      const std::vector<double> u = operator_.solve(problem.load(), problem.boundary_values());
      Solution& solution = solutions.emplace_back(problem.solution(u, operator_.apply(u)));
      solution.localization = localization_indicator(discretization_, rows_, solution.coarse, team_);
      worst = std::max(worst, solution.localization);
    }
    if (team_.is_root()) tally_localization(worst, tallies_);
  }
  if (detail == Detail::fine && source_->has_correctors()) {
    for (Solution& solution : solutions) reconstruct(medium, solution);
  }
  return solutions;
}

void CoarseSolver::reconstruct(const Medium& medium, Solution& solution) {
  const PhaseTimer timer(seconds_, "reconstruction");
  const Mesh& mesh = discretization_.mesh;
  Slab mine(mesh.fine_nodes(), fine_slices_around(mesh, elements_, discretization_.layers));
  // A constant needs no corrector, and a large one would cost the others their digits.
  std::vector<double> u = solution.coarse;
  const double level = std::clamp(0.0, std::ranges::min(u), std::ranges::max(u));
  for (double& value : u) value -= level;
  team_.agree([&] { source_->add_fine_solution(medium, elements_, u, mine); });
  solution.fine = sum_slabs(team_, mine, team_.share(mine.whole.slice_count()));
  for (double& value : solution.fine.values) value += level;
}

Tallies CoarseSolver::tallies() const {
  Tallies all = source_->tallies();
  all.insert(tallies_.begin(), tallies_.end());
  return all;
}

double coarse_solver_bytes(const Discretization& discretization, int team_size) {
  const Mesh& mesh = discretization.mesh;
  const auto nodes = static_cast<double>(mesh.coarse_nodes().count());
  const auto stencil = static_cast<double>(discretization.patch_nodes().nodes().count());
  const double rows =
      static_cast<double>(mesh.elements().count()) * static_cast<double>(discretization.row_length());
  // The factors of a nested dissection whose separators are layers + 1 nodes thick.
  const double separator = (discretization.layers + 1) * std::pow(nodes, 1 - 1.0 / mesh.dim);
  const double factors =
      std::min(nodes * nodes, (mesh.dim == 2 ? 3 * std::log2(nodes) : 10) * separator * separator);
  return sizeof(double) * ((rows + 12 * nodes * stencil + factors) / team_size + 8 * nodes);
}

}  // namespace nnlod
