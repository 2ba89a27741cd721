#include "study/comparison/case_group.hpp"

#include <numeric>

#include "fem/norms.hpp"
#include "lod/coarse_solver.hpp"
#include "lod/localization.hpp"
#include "parallel/sum_tallies.hpp"

namespace nnlod {
namespace {

/// Without the reconstruction, which only the comparison needs.
double solving_seconds(const SampleSolver& solver) {
  double sum = 0;
  for (const auto& [phase, seconds] : solver.seconds()) sum += phase == "reconstruction" ? 0 : seconds;
  return sum;
}

/// This rank's part of an array that the team's ranks hold one after the other.
Range place_among(const Comm& team, Index count) {
  const std::vector<Index> counts = team.all_gather<Index>(std::span(&count, 1));
  const Index first = std::accumulate(counts.begin(), counts.begin() + team.rank(), Index{0});
  return {first, first + count};
}

}  // namespace

std::string group_path(const std::string& method, const std::string& case_name) {
  return "/" + method + (case_name.empty() ? "" : "/cases/" + case_name);
}

CaseGroup::CaseGroup(const Context& context, const Discretization& discretization, std::vector<Case> cases,
                     const ComparisonOptions& options)
    : discretization_(discretization),
      cases_(std::move(cases)),
      options_(options),
      methods_(context, discretization, options.methods) {}

bool CaseGroup::compares_fine() const {
  return options_.measure_fine && options_.has(Method::Kind::fem) && options_.has(Method::Kind::lod);
}

std::vector<SampleArray> CaseGroup::arrays() const {
  const Mesh& mesh = discretization_.mesh;
  std::vector<SampleArray> arrays;
  for (const Method& method : options_.methods) {
    for (const Case& one : cases_) {
      const std::string path = group_path(method.name(), one.name);
      arrays.push_back({path + "/u", mesh.coarse_nodes().shape()});
      arrays.push_back({path + "/inflow", {2L * mesh.dim}});
      if (flow_axis(discretization_, one.problem)) arrays.push_back({path + "/effective_permeability"});
      if (options_.save_fine && method.kind != Method::Kind::nn)
        arrays.push_back({path + "/u_fine", mesh.fine_nodes().shape()});
      if (method.kind != Method::Kind::fem) arrays.push_back({path + "/localization_indicator"});
      if (method.kind != Method::Kind::lod || !compares_fine()) continue;
      arrays.push_back({path + "/fine_l2_error"});
      arrays.push_back({path + "/energy_error"});
    }
    const std::string path = group_path(method.name(), cases_[0].name);
    if (options_.save_seconds) arrays.push_back({path + "/seconds"});
    if (method.kind == Method::Kind::fem) continue;
    if (options_.save_local_matrices) {
      arrays.push_back({path + "/local_matrices", {mesh.elements().count(), discretization_.row_length()}});
    }
    if (options_.save_matrix)
      arrays.push_back({path + "/matrix/data", {CoarseMatrix::entry_count(discretization_)}});
  }
  return arrays;
}

void CaseGroup::write_matrix_pattern(Hdf5Writer& file) const {
  if (!options_.save_matrix) return;
  const CoarseMatrix whole(discretization_, Comm::self());
  for (const Method& method : options_.methods) {
    if (method.kind == Method::Kind::fem) continue;
    const std::string path = group_path(method.name(), cases_[0].name);
    file.write(path + "/matrix/indices", whole.all_nodes().indices);
    file.write(path + "/matrix/indptr", whole.all_nodes().indptr);
  }
}

double CaseGroup::memory(int team_size) const {
  double bytes = 0;
  for (const Method& method : options_.methods) bytes += methods_.memory(method, team_size);
  if (options_.save_fine || options_.has(Method::Kind::fem)) {
    bytes += 40.0 * static_cast<double>(discretization_.mesh.fine_nodes().count() * std::ssize(cases_)) /
             team_size;
  }
  return bytes;
}

Range CaseGroup::start(const Comm& team) {
  team_ = team;
  std::vector<Problem> problems;
  problems.reserve(cases_.size());
  for (const Case& one : cases_) problems.push_back(one.problem);
  Range slices = compares_fine() ? cell_slices_for_norms(discretization_.mesh, team) : Range{};
  for (const Method& method : options_.methods) {
    solvers_.push_back(methods_.solver(method, problems, team));
    slices = hull(slices, solvers_.back()->needed_slices());
  }
  return slices;
}

void CaseGroup::solve(const Medium& medium, SampleRow& row) {
  const Detail detail = options_.save_fine || compares_fine() ? Detail::fine : Detail::coarse;
  std::map<Method::Kind, std::vector<Solution>> solutions;
  for (std::size_t m = 0; m < solvers_.size(); ++m) {
    const Method& method = options_.methods[m];
    const double before = solving_seconds(*solvers_[m]);
    solutions[method.kind] = solvers_[m]->solve(medium, detail);
    for (std::size_t c = 0; c < cases_.size(); ++c) {
      const Solution& solution = solutions[method.kind][c];
      const std::string path = group_path(method.name(), cases_[c].name);
      row.put(path + "/u", solution.coarse);
      row.put(path + "/inflow", std::span(solution.inflow).first(2L * discretization_.mesh.dim));
      if (method.kind != Method::Kind::fem) row.put(path + "/localization_indicator", solution.localization);
      if (solution.effective_permeability)
        row.put(path + "/effective_permeability", *solution.effective_permeability);
      if (options_.save_fine && method.kind != Method::Kind::nn)
        row.put(path + "/u_fine", solution.fine.slices, solution.fine.values);
    }
    const std::string path = group_path(method.name(), cases_[0].name);
    if (options_.save_seconds) row.put(path + "/seconds", solving_seconds(*solvers_[m]) - before);
    if (method.kind != Method::Kind::fem) put_matrices(path, *solvers_[m], row);
  }
  if (compares_fine())
    put_fine_errors(medium, solutions[Method::Kind::fem], solutions[Method::Kind::lod], row);
}

void CaseGroup::put_matrices(const std::string& path, const SampleSolver& solver, SampleRow& row) const {
  const auto& coarse = dynamic_cast<const CoarseSolver&>(solver);
  if (options_.save_local_matrices) {
    row.put(path + "/local_matrices", team_.share(discretization_.mesh.elements().count()),
            coarse.local_matrices());
  }
  if (options_.save_matrix) {
    const std::vector<double>& data = coarse.matrix().all_nodes().data;
    row.put(path + "/matrix/data", place_among(team_, std::ssize(data)), data);
  }
}

void CaseGroup::put_fine_errors(const Medium& medium, const std::vector<Solution>& fem,
                                std::vector<Solution>& lod, SampleRow& row) const {
  for (std::size_t c = 0; c < cases_.size(); ++c) {
    Slab& difference = lod[c].fine;
    for (std::size_t i = 0; i < difference.values.size(); ++i) difference.values[i] -= fem[c].fine.values[i];
    const FineNorms error = fine_norms(discretization_, medium, difference, team_);
    const FineNorms reference = fine_norms(discretization_, medium, fem[c].fine, team_);
    const std::string path = group_path("lod", cases_[c].name);
    row.put(path + "/fine_l2_error", relative_to(reference.l2, error.l2));
    row.put(path + "/energy_error", relative_to(reference.energy, error.energy));
  }
}

Tallies CaseGroup::stored_localization(const std::filesystem::path& path, const Method& method) const {
  const Hdf5Reader file(path);
  std::vector<double> worst;
  for (const Case& one : cases_) {
    const auto indicators =
        file.read<double>(group_path(method.name(), one.name) + "/localization_indicator");
    worst.resize(indicators.size());
    for (std::size_t i = 0; i < worst.size(); ++i) worst[i] = std::max(worst[i], indicators[i]);
  }
  worst.resize(file.integer_attribute("samples"));
  Tallies tallies;
  for (const double indicator : worst) tally_localization(indicator, tallies);
  return tallies;
}

void CaseGroup::finish(const Comm& world, const std::filesystem::path& file, PhaseSeconds& seconds) const {
  for (std::size_t m = 0; m < solvers_.size(); ++m) {
    const std::string name = options_.methods[m].name();
    seconds[name] += solving_seconds(*solvers_[m]);
    for (const auto& [phase, time] : solvers_[m]->seconds())
      seconds[fmt::format("{}.{}", name, phase)] += time;
    // The file's indicators go first, so that samples of earlier runs are warned of too.
    Tallies tallies;
    world.agree([&] {
      if (world.is_root() && options_.methods[m].kind != Method::Kind::fem)
        tallies = stored_localization(file, options_.methods[m]);
    });
    tallies.merge(sum_tallies(world, solvers_[m]->tallies()));
    methods_.warn(tallies);
  }
}

}  // namespace nnlod
