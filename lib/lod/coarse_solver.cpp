#include "lod/coarse_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "lod/fine_element.hpp"
#include "lod/unresolved_data.hpp"
#include "schemes/sum_slabs.hpp"

namespace nnlod {

CoarseSolver::CoarseSolver(const Discretization& discretization, const std::vector<Problem>& problems,
                           std::unique_ptr<LocalMatrixSource> source, const Comm& team,
                           std::vector<bool> corrected)
    : discretization_(discretization),
      source_(std::move(source)),
      team_(team),
      elements_(team.share(discretization.mesh.elements().count())),
      operator_(discretization, team),
      rows_(elements_.size() * discretization.row_length()) {
  corrected.resize(discretization.mesh.elements().count(),
                   discretization.source_correctors && source_->has_correctors());
  for (const Problem& problem : problems)
    forcings_.push_back({problem, problems_.emplace_back(discretization, problem, team).datum()});
  if (!source_->has_correctors()) {
    rough_elements_.resize(corrected.size());
    std::vector<std::vector<bool>> unresolved;
    for (const Problem& problem : problems) {
      const std::vector<bool>& flags =
          unresolved.emplace_back(unresolved_loads(discretization, problem, team));
      if (!is_constant(problem))
        std::transform(flags.begin(), flags.end(), rough_elements_.begin(), rough_elements_.begin(),
                       std::logical_or<>());
    }
    if (discretization.source_correctors)
      narrow_loads_ = std::make_unique<NarrowLoads>(discretization, forcings_, unresolved, corrected, team);
  }
  for (int p = 0; p < std::ssize(problems); ++p) {
    std::vector<double> plain_load = problems_[p].load();
    if (narrow_loads_)
      std::ranges::transform(plain_load, narrow_loads_->coarse_load(p), plain_load.begin(), std::minus<>());
    checks_.emplace_back(discretization, problems[p], problems_[p], plain_load, corrected, team);
  }
}

std::vector<Solution> CoarseSolver::solve(const Medium& medium, Detail detail) {
  {
    const PhaseTimer timer(seconds_, "local_matrices");
    const auto nodes =
        has_border(discretization_) ? static_cast<int>(discretization_.mesh.coarse_nodes().count()) : 0;
    const auto boundaries = static_cast<int>(discretization_.site.boundaries().size());
    border_ = {{nodes, static_cast<int>(problems_.size())},
               {nodes, boundaries},
               {boundaries, static_cast<int>(problems_.size())}};
    team_.agree([&] {
      source_->compute_bordered(medium, elements_, rows_, forcings_, border_);
      if (narrow_loads_) narrow_loads_->add_to(medium, border_);
    });
    for (SmallMatrix* part : {&border_.forces, &border_.flows, &border_.offsets}) {
      if (!part->values.empty()) team_.all_reduce<double>(part->values, MPI_SUM);
    }
  }
  std::vector<Solution> solutions;
  {
    const PhaseTimer timer(seconds_, "coarse_solve");
    operator_.factor(rows_);
    for (int p = 0; p < std::ssize(problems_); ++p) solutions.push_back(solve_problem(p));
  }
  check(medium, solutions);
  if (has(detail, Detail::fine) && source_->has_correctors()) {
    for (std::size_t p = 0; p < solutions.size(); ++p) reconstruct(medium, forcings_[p], solutions[p]);
  } else if (has(detail, Detail::fine)) {
    read_regions(medium, solutions);
  }
  return solutions;
}

void CoarseSolver::read_regions(const Medium& medium, std::vector<Solution>& solutions) {
  if (std::ranges::all_of(forcings_, [](const RelativeProblem& one) { return one.problem.regions.empty(); }))
    return;
  const PhaseTimer timer(seconds_, "point_correctors");
  team_.agree([&] {
    if (!region_means_)
      region_means_ = std::make_unique<RegionMeans>(discretization_, forcings_, rough_elements_, team_);
  });
  region_means_->read(medium, forcings_, solutions);
}

void CoarseSolver::check(const Medium& medium, std::vector<Solution>& solutions) {
  const PhaseTimer timer(seconds_, "checks");
  for (std::size_t p = 0; p < solutions.size(); ++p) checks_[p].judge(medium, rows_, operator_, solutions[p]);
  if (!team_.is_root()) return;
  for (const Solution& solution : solutions) {
    if (solution.doubt.empty()) continue;
    ++tallies_[std::string(std::ranges::find(all_checks, solution.doubt, &Check::failure)->tally)];
  }
}

Solution CoarseSolver::solve_problem(int problem) {
  std::vector<double> load = problems_[problem].load();
  for (int i = 0; i < border_.forces.rows; ++i) load[i] -= border_.forces(i, problem);
  const std::vector<double> u = operator_.solve(load, problems_[problem].boundary_values());
  std::vector<double> energy_products = operator_.apply(u);
  for (int i = 0; i < border_.forces.rows; ++i) energy_products[i] += border_.forces(i, problem);
  std::vector<double> inflow(border_.offsets.rows);
  for (int b = 0; b < border_.offsets.rows; ++b)
    inflow[b] = std::inner_product(u.begin(), u.end(), &border_.flows(0, b), border_.offsets(b, problem));
  return problems_[problem].solution(u, energy_products, std::move(inflow));
}

void CoarseSolver::reconstruct(const Medium& medium, RelativeProblem problem, Solution& solution) {
  const PhaseTimer timer(seconds_, "reconstruction");
  const Mesh& mesh = discretization_.mesh;
  Slab mine(mesh.fine_nodes(), fine_slices_around(mesh, elements_, discretization_.layers));
  // A constant needs no corrector, and a large one would cost the others their digits.
  std::vector<double> u = solution.coarse_function();
  problem.datum = std::clamp(0.0, std::ranges::min(u), std::ranges::max(u));
  for (double& value : u) value -= problem.datum;
  team_.agree([&] { source_->add_fine_solution(medium, elements_, problem, u, mine); });
  solution.fine = sum_slabs(team_, mine, team_.share(mine.whole.slice_count()));
  for (double& value : solution.fine.values) value += problem.datum;
  if (discretization_.site.is_plain()) return;
  for (Index i = solution.fine.points().begin; i < solution.fine.points().end; ++i) {
    const Coord node = mine.whole.coord(i);
    const Site::Node state = discretization_.site.node(node, mesh.refine);
    if (!state.is_free()) solution.fine[node] = state.active ? state.value : NAN;
  }
}

Tallies CoarseSolver::tallies() const {
  Tallies all = source_->tallies();
  all.insert(tallies_.begin(), tallies_.end());
  return all;
}

double coarse_solver_bytes(const Discretization& discretization, int team_size) {
  const Mesh& mesh = discretization.mesh;
  const double rows =
      static_cast<double>(mesh.elements().count()) * static_cast<double>(discretization.row_length());
  return sizeof(double) * (rows / team_size + 14 * static_cast<double>(mesh.coarse_nodes().count())) +
         CoarseOperator::bytes(discretization, team_size);
}

}  // namespace nnlod
