#include "jobs/comparison.hpp"

#include <cmath>
#include <numeric>

#include "lod/coarse_solver.hpp"
#include "lod/discretization_file.hpp"
#include "observe/norms.hpp"
#include "parallel/sum_tallies.hpp"
#include "study/training_fields.hpp"
#include "study/warnings.hpp"
#include "surrogate/audit.hpp"
#include "surrogate/network_source.hpp"

namespace nnlod {
namespace {

std::string audit_array(const Method& method) { return "/" + method.name() + "/audit"; }

bool is_reconstructed(const Method& method) {
  return !method.kind->is_exact && method.kind->has_fine_solution;
}

/// Without the reconstruction and the bounds, which not every method has, and the audit, which favours the
/// first samples.
double solving_seconds(const SampleSolver& solver) {
  double sum = 0;
  for (const auto& [phase, seconds] : solver.seconds())
    sum += phase == "reconstruction" || phase == "lower_bound" || phase == "audit" ? 0 : seconds;
  return sum;
}

/// This rank's part of an array that the team's ranks hold one after the other.
Range place_among(const Comm& team, Index count) {
  const std::vector<Index> counts = team.all_gather<Index>(std::span(&count, 1));
  const Index first = std::accumulate(counts.begin(), counts.begin() + team.rank(), Index{0});
  return {first, first + count};
}

void put_audit(const Method& method, Tallies counts, SampleRow& row) {
  std::array<double, audit_tallies.size()> values{};
  std::ranges::transform(audit_tallies, values.begin(), [&](const char* name) { return counts[name]; });
  row.put(audit_array(method), values);
}

/// Replaces the audit's counts by those of all stored samples.
void read_audit(const Hdf5Reader& file, const Method& method, Tallies& tallies) {
  const std::vector<double> values = file.read<double>(audit_array(method));
  for (const char* name : audit_tallies) tallies[name] = 0;
  for (std::size_t i = 0; i < values.size(); ++i)
    tallies[audit_tallies[i % audit_tallies.size()]] += values[i];
}

SampleMarks read_marks(const Hdf5Reader& file, const std::string& group) {
  const std::vector<Index> samples = file.read<Index>("/sample_index");
  SampleMarks marks;
  marks.samples = std::ssize(samples);
  marks.unchecked = std::ranges::count_if(file.read<double>(group + "/asymmetry"),
                                          [](double sign) { return std::isnan(sign); });
  const std::vector<double> doubtful = file.read<double>(group + "/doubtful");
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (doubtful[i] != 0) marks.doubtful += samples[i];
  }
  return marks;
}

}  // namespace

std::string group_path(const Method& method, const Case& one) {
  return "/" + method.name() + (one.name.empty() ? "" : "/cases/" + one.name);
}

Comparison::Comparison(const JobInput& input, const std::string& section, const std::string& file_name,
                       ComparisonOptions options)
    : SampleFileJob(input, section, file_name, solution_format),
      options_(std::move(options)),
      solvers_(input, options_.methods, deck_cases(input, mesh_, options_.further_cases),
               options_.permeability) {
  field_.require_unfed_barriers(cases());
}

void Comparison::open() {
  solvers_.open();
  if (const auto& network = solvers_.model(); network && methods().size() > 1)
    start_at(first_fresh_sample(input_, section(), field_, mesh_, *network->model));
  SampleFileJob::open();
}

Settings Comparison::settings() const {
  Settings all = options_.settings;
  all.merge(solvers_.settings());
  return all;
}

bool Comparison::compares_fine() const {
  return options_.measure_fine && has_reference() && std::ranges::any_of(methods(), is_reconstructed);
}

std::vector<SampleArray> Comparison::arrays() const {
  std::vector<SampleArray> arrays;
  for (const Method& method : methods()) {
    for (std::size_t c = 0; c < cases().size(); ++c) {
      const std::string path = group_path(method, cases()[c]);
      for (SolutionOutput& output : outputs(method, c)) {
        output.array.name = path + "/" + output.array.name;
        arrays.push_back(output.array);
      }
      if (options_.save_fine && method.kind->has_fine_solution)
        arrays.push_back({path + "/u_fine", mesh_.fine_nodes().shape(), GridKind::fine});
      if (!is_reconstructed(method) || !compares_fine()) continue;
      arrays.push_back({path + "/fine_l2_error"});
      arrays.push_back({path + "/energy_error"});
    }
    if (!method.kind->is_exact) arrays.push_back({"/" + method.name() + "/doubtful"});
    if (method.kind->needs_model) arrays.push_back({audit_array(method), {std::ssize(audit_tallies)}});
    for (const auto& group : solvers_.groups()) {
      const std::string path = group_path(method, cases()[group[0]]);
      const Discretization own = solvers_.discretization(group[0]);
      if (options_.save_seconds) arrays.push_back({path + "/seconds"});
      if (method.kind->is_exact) continue;
      if (options_.save_local_matrices)
        arrays.push_back({path + "/local_matrices", {mesh_.elements().count(), own.row_length()}});
      if (options_.save_matrix) arrays.push_back({path + "/matrix/data", {CoarseMatrix::entry_count(own)}});
    }
  }
  return arrays;
}

void Comparison::write_constants(Hdf5Writer& file) const {
  write_discretization(file, solvers_.discretization());
  if (!options_.save_matrix) return;
  for (const auto& group : solvers_.groups()) {
    const CoarseMatrix whole(solvers_.discretization(group[0]), Comm::self());
    for (const Method& method : methods()) {
      if (method.kind->is_exact) continue;
      const std::string path = group_path(method, cases()[group[0]]);
      file.write(path + "/matrix/indices", whole.all_nodes().indices);
      file.write(path + "/matrix/indptr", whole.all_nodes().indptr);
    }
  }
}

double Comparison::working_bytes(int team_size) const {
  double bytes = 0;
  const Detail detail = options_.save_fine || compares_fine() ? Detail::fine : Detail::coarse;
  for (const Method& method : methods()) bytes += solvers_.memory(method, team_size, detail);
  if (detail == Detail::fine)
    bytes += 40.0 * static_cast<double>(mesh_.fine_nodes().count() * std::ssize(cases())) / team_size;
  return bytes;
}

std::vector<Solution> Comparison::solve(const Method& method, CaseSolver& solver, Index sample,
                                        const Medium& medium, const Comm& team, SampleRow& row) const {
  std::vector<double> before(solver.groups.size());
  for (std::size_t g = 0; g < before.size(); ++g) before[g] = solving_seconds(*solver.groups[g].solver);
  const bool wants_fine = options_.save_fine || compares_fine();
  std::vector<Solution> solutions =
      solver.solve(medium, wants_fine && method.kind->has_fine_solution ? Detail::fine : Detail::coarse);
  if (method.kind->needs_model) put_audit(method, solver.audit(medium, sample), row);
  for (std::size_t c = 0; c < solutions.size(); ++c) {
    const Solution& solution = solutions[c];
    const std::string path = group_path(method, cases()[c]);
    for (const SolutionOutput& output : outputs(method, c))
      row.put(path + "/" + output.array.name, output.values(solution));
    if (options_.save_fine && method.kind->has_fine_solution)
      row.put(path + "/u_fine", solution.fine.slices, solution.fine.values);
  }
  if (!method.kind->is_exact) row.put("/" + method.name() + "/doubtful", any_doubtful(solutions) ? 1 : 0);
  for (std::size_t g = 0; g < before.size(); ++g) {
    const CaseSolver::Group& group = solver.groups[g];
    const std::string path = group_path(method, cases()[group.cases[0]]);
    if (options_.save_seconds) row.put(path + "/seconds", solving_seconds(*group.solver) - before[g]);
    const auto* coarse = dynamic_cast<const CoarseSolver*>(group.solver.get());
    if (coarse == nullptr) continue;
    if (options_.save_local_matrices)
      row.put(path + "/local_matrices", team.share(mesh_.elements().count()), coarse->local_matrices());
    if (options_.save_matrix) {
      const std::vector<double>& data = coarse->matrix().all_nodes().data;
      row.put(path + "/matrix/data", place_among(team, std::ssize(data)), data);
    }
  }
  return solutions;
}

void Comparison::put_fine_errors(const Method& method, const Medium& medium, const std::vector<Solution>& fem,
                                 std::vector<Solution>& lod, const Comm& team, SampleRow& row) const {
  for (std::size_t c = 0; c < fem.size(); ++c) {
    Slab& difference = lod[c].fine;
    for (std::size_t i = 0; i < difference.values.size(); ++i) difference.values[i] -= fem[c].fine.values[i];
    const FineNorms error = fine_norms(solvers_.discretization(c), medium, difference, team);
    const FineNorms reference = fine_norms(solvers_.discretization(c), medium, fem[c].fine, team);
    const std::string path = group_path(method, cases()[c]);
    row.put(path + "/fine_l2_error", relative_to(reference.l2, error.l2));
    row.put(path + "/energy_error", relative_to(reference.energy, error.energy));
  }
}

void Comparison::report_checks(const Method& method, Tallies tallies, const Results& results) {
  // From the file, so that the samples of earlier runs count too.
  const Hdf5Reader stored(file());
  const SampleMarks marks = read_marks(stored, "/" + method.name());
  results["doubtful"] = index_count(marks.doubtful);
  if (method.kind->needs_model) read_audit(stored, method, tallies);
  if (const auto line = report_audit(tallies, results["audit"])) audit_note_ = line;
  for (const std::string& warning : method_warnings(method.name(), tallies, {marks})) input_.warn(warning);
}

void Comparison::run(Report& report) {
  const Comm& world = input_.world;
  const Teams teams(world, team_size_);
  const Stopwatch setup;
  std::map<const MethodKind*, std::unique_ptr<CaseSolver>> solvers;
  Range slices = compares_fine() ? cell_slices_for_norms(mesh_, teams.team) : Range{};
  for (const Method& method : methods()) {
    solvers[method.kind] = solvers_.solver(method, teams.team);
    slices = hull(slices, solvers[method.kind]->needed_slices());
  }
  report.seconds["setup"] += setup.seconds();

  fill(teams, FieldStream::standard(), slices, report,
       [&](Index sample, const FieldSample& field, SampleRow& row) {
         std::vector<Solution> reference;
         for (const Method& method : methods()) {
           std::vector<Solution> found = solve(method, *solvers[method.kind], sample, field, teams.team, row);
           if (compares_fine() && is_reconstructed(method))
             put_fine_errors(method, field, reference, found, teams.team, row);
           if (method == Method{}) reference = std::move(found);
         }
       });

  solvers_.describe(report.results);
  for (const Method& method : methods()) {
    const CaseSolver& solver = *solvers[method.kind];
    report.seconds[method.name()] += solving_seconds(solver);
    for (const auto& [phase, time] : solver.seconds())
      report.seconds[phase == "lower_bound" ? phase : method.name() + "." + phase] += time;
    const Tallies tallies = sum_tallies(world, solver.tallies());
    if (const auto share = share_on_site(tallies)) {
      report.results["methods"][method.name()]["share_exact_for_site"] = *share;
      site_share_ = share;
    }
    world.agree([&] {
      if (world.is_root() && !method.kind->is_exact)
        report_checks(method, tallies, report.results["methods"][method.name()]);
    });
  }
}

}  // namespace nnlod
