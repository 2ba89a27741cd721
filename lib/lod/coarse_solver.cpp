#include "lod/coarse_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "lod/coarse_history.hpp"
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
      point_refine_(source_->has_correctors() ? discretization.mesh.refine
                    : problems.at(0).history  ? PointCorrectors::quickest_refine(discretization)
                                              : PointCorrectors::quick_refine(discretization)),
      operator_(discretization, team, coarse_method(discretization, problems.at(0))),
      rows_(elements_.size() * discretization.row_length()) {
  corrected.resize(discretization.mesh.elements().count(),
                   discretization.source_correctors && source_->has_correctors());
  for (const Problem& problem : problems) {
    if (!problem.history) {
      add_problem(problem, discretization.site);
      if (problems_.back().is_anchored()) continue;
      throw InputError(
          "problem: no Dirichlet face meets an active cell, so u is not unique; set one to 'dirichlet "
          "VALUE'");
    }
    histories_.push_back(std::make_unique<CoarseHistory>(discretization, problem, team));
    for (Forcing member : histories_.back()->members()) {
      member.problem.regions = problem.regions;
      add_problem(std::move(member.problem), member.site);
    }
  }
  rough_elements_.resize(corrected.size());
  if (!source_->has_correctors()) {
    std::vector<std::vector<bool>> unresolved;
    for (const RelativeProblem& forcing : forcings_) {
      const Problem& problem = forcing.problem;
      const std::vector<bool>& flags =
          unresolved.emplace_back(unresolved_loads(discretization, problem, team));
      if (!is_constant(problem))
        std::transform(flags.begin(), flags.end(), rough_elements_.begin(), rough_elements_.begin(),
                       std::logical_or<>());
    }
    if (discretization.source_correctors)
      narrow_loads_ = std::make_unique<NarrowLoads>(discretization, forcings_, unresolved, corrected,
                                                    point_refine_, team);
  }
  for (int p = 0; p < std::ssize(problems_); ++p) {
    std::vector<double> plain_load = problems_[p].load();
    if (narrow_loads_)
      std::ranges::transform(plain_load, narrow_loads_->coarse_load(p), plain_load.begin(), std::minus<>());
    Discretization own = discretization;
    own.site = forcings_[p].site.value_or(discretization.site);
    checks_.emplace_back(own, forcings_[p].problem, problems_[p], plain_load, corrected, team);
  }
}

CoarseSolver::~CoarseSolver() = default;

void CoarseSolver::add_problem(Problem problem, const Site& site) {
  Discretization own = discretization_;
  own.site = site;
  const double datum = problems_.emplace_back(own, problem, team_).datum();
  forcings_.push_back({std::move(problem), datum, site});
}

std::vector<Solution> CoarseSolver::solve(const Medium& medium, Detail detail) {
  compress(medium);
  std::vector<Solution> solutions =
      histories_.empty() ? solve_steady(medium, detail) : solve_histories(medium, detail);
  const bool reads_well = has(detail, Detail::regions | Detail::fine) &&
                          std::ranges::any_of(forcings_, [&](const RelativeProblem& one) {
                            return has_probe_of_well(discretization_, one.problem);
                          });
  for (Solution& solution : solutions) {
    if (reads_well && solution.doubt.empty()) solution.doubt = well_check.failure;
    if (team_.is_root() && !solution.doubt.empty())
      ++tallies_[std::string(std::ranges::find(all_checks, solution.doubt, &Check::failure)->tally)];
  }
  return solutions;
}

void CoarseSolver::compress(const Medium& medium) {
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

/// Null if no problem has a region.
const RegionMeans* CoarseSolver::correct_regions(const Medium& medium) {
  if (std::ranges::all_of(forcings_, [](const RelativeProblem& one) { return one.problem.regions.empty(); }))
    return nullptr;
  const PhaseTimer timer(seconds_, "point_correctors");
  team_.agree([&] {
    if (!region_means_)
      region_means_ =
          std::make_unique<RegionMeans>(discretization_, forcings_, rough_elements_, point_refine_, team_);
  });
  region_means_->correct(medium, forcings_);
  return region_means_.get();
}

std::vector<Solution> CoarseSolver::solve_steady(const Medium& medium, Detail detail) {
  std::vector<Solution> solutions;
  const auto count = static_cast<int>(problems_.size());
  {
    const PhaseTimer timer(seconds_, "coarse_solve");
    operator_.factor(rows_);
    for (int p = 0; p < count; ++p) solutions.push_back(solve_problem(p));
  }
  {
    const PhaseTimer timer(seconds_, "checks");
    for (int p = 0; p < count; ++p) checks_[p].judge(medium, rows_, operator_, solutions[p]);
  }
  const bool reconstructs = has(detail, Detail::fine) && source_->has_correctors();
  for (int p = 0; reconstructs && p < count; ++p) reconstruct(medium, forcings_[p], solutions[p]);
  const bool reads_regions = has(detail, Detail::regions) || (has(detail, Detail::fine) && !reconstructs);
  const RegionMeans* regions = reads_regions ? correct_regions(medium) : nullptr;
  for (int p = 0; regions != nullptr && p < count; ++p) {
    std::vector<double> u = solutions[p].coarse_function();
    for (double& value : u) value -= forcings_[p].datum;
    const std::vector<double> means = regions->of_amplitudes(u);
    for (const std::size_t region : regions->positions(forcings_[p].problem))
      solutions[p].region_means.push_back(forcings_[p].datum + (regions->direct(region, p) + means[region]));
  }
  return solutions;
}

std::vector<Solution> CoarseSolver::solve_histories(const Medium& medium, Detail detail) {
  const RegionMeans* regions =
      has(detail, Detail::regions | Detail::fine) ? correct_regions(medium) : nullptr;
  CompressedSample sample{rows_, operator_, problems_, border_, regions, 0};
  std::vector<Solution> all;
  for (const std::unique_ptr<CoarseHistory>& history : histories_) {
    std::vector<Solution> solutions;
    {
      const PhaseTimer timer(seconds_, "coarse_solve");
      solutions = history->march(sample);
    }
    const PhaseTimer timer(seconds_, "checks");
    history->judge(medium, sample, std::span(checks_).subspan(sample.first, history->members().size()),
                   solutions);
    for (Solution& solution : solutions) {
      solution.region_refine = discretization_.mesh.refine;
      all.push_back(std::move(solution));
    }
    sample.first += static_cast<int>(history->members().size());
  }
  return all;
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
         CoarseOperator::bytes(discretization, team_size, coarse_method(discretization));
}

}  // namespace nnlod
