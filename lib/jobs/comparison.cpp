#include "jobs/comparison.hpp"

#include <cmath>
#include <numeric>

#include "jobs/default_methods.hpp"
#include "lod/coarse_solver.hpp"
#include "lod/discretization_file.hpp"
#include "observe/norms.hpp"
#include "observe/output_times.hpp"
#include "parallel/sum_tallies.hpp"
#include "study/corner_leaks.hpp"
#include "study/stored_probes.hpp"
#include "study/training_fields.hpp"
#include "study/warnings.hpp"
#include "surrogate/audit.hpp"
#include "surrogate/network_source.hpp"

namespace nnlod {
namespace {

std::string audit_array(const Method& method) { return "/" + method.name() + "/audit"; }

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
  // Every history was checked.
  if (!file.has("/times"))
    marks.unchecked = std::ranges::count_if(file.read<double>(group + "/asymmetry"),
                                            [](double sign) { return std::isnan(sign); });
  const std::vector<double> doubtful = file.read<double>(group + "/doubtful");
  for (std::size_t i = 0; i < doubtful.size(); ++i) {
    if (doubtful[i] != 0) marks.doubtful += samples[i * samples.size() / doubtful.size()];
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
      solvers_(chosen_solvers()),
      times_(output_times(cases()[0].problem)),
      probes_(cases().size()) {
  field_.require_unfed_barriers(cases());
  if (is_defaulted_to_cells()) record_methods(options_.methods_key, methods(), input_.resolved);
  if (options_.save_face_flows && !any_method(methods(), &MethodKind::has_cells))
    throw deck().error(section + ".save",
                       "only the method fv has face_flows; add it to " + options_.methods_key);
  for (std::size_t c = 0; c < cases().size() && options_.reads_probes; ++c)
    probes_[c] = stored_probes(input_, discretization(c), cases()[c].problem);
}

Solvers Comparison::chosen_solvers() const {
  const std::string& key = options_.methods_key;
  std::vector<Case> all = deck_cases(input_, mesh_, options_.further_cases);
  if (options_.reads_probes) add_regions(deck(), mesh_, all);
  std::vector<Method> named = methods_named(deck().texts(key));
  if (!deck().given(key)) {
    const Method unnamed = unnamed_method(mesh_, all, continued_settings(input_, file()), key);
    if (unnamed != Method{}) named = {unnamed};
  }
  if (options_.adds_reference && named[0] != Method{}) {
    // Volumes alone are measured against finite elements only where those give the right answer.
    const bool stands_alone = named[0].kind->has_cells && unnamed_method(mesh_, all, {}, key) != Method{};
    if (!stands_alone) named.insert(named.begin(), Method{});
  }
  check_corner_leaks(input_, mesh_, named, all, !continued_settings(input_, file()).empty());
  return {input_, named, std::move(all), options_.permeability};
}

std::vector<SolutionOutput> Comparison::outputs(const Method& method, std::size_t position) const {
  std::vector<SolutionOutput> all = solution_outputs(*method.kind, discretization(position),
                                                     cases()[position].problem, options_.permeability);
  for (int axis = 0; axis < mesh_.dim && options_.save_face_flows && method.kind->has_cells; ++axis) {
    Box faces = mesh_.cells();
    ++faces.extent[axis];
    all.push_back({{std::string("face_flows/") + "xyz"[axis], faces.shape()},
                   "",
                   [axis](const Solution& found) { return found.face_flows[axis].values; }});
  }
  return all;
}

void Comparison::open() {
  solvers_.open();
  if (const auto& network = solvers_.model(); network && methods().size() > 1)
    start_at(first_fresh_sample(input_, section(), field_, mesh_, *network->model));
  SampleFileJob::open();
}

Settings Comparison::settings() const {
  Settings all = options_.settings;
  all[options_.methods_key] = names_of(methods());
  all.merge(solvers_.settings());
  if (options_.reads_probes) all.merge(deck().settings({"probe", "box"}));
  return all;
}

bool Comparison::compares_fine() const {
  return options_.measure_fine && has_reference() &&
         std::ranges::any_of(methods(), [&](const Method& method) { return is_reconstructed(method); });
}

SampleArray Comparison::over_times(SampleArray array) const {
  array.has_times = !times_.empty();
  if (array.has_times) array.shape = stacked(std::ssize(times_), array.shape);
  return array;
}

Detail Comparison::detail_for(const Method& method) const {
  Detail detail = detail_of_outputs(*method.kind);
  if (has_fine(method) && (options_.save_fine || (compares_fine() && !method.kind->has_cells)))
    detail = detail | Detail::fine;
  if (options_.save_face_flows && method.kind->has_cells) detail = detail | Detail::face_flows;
  if (std::ranges::all_of(probes_, &std::vector<Quantity>::empty)) return detail;
  return detail | (times_.empty() && !method.kind->has_cells ? Detail::fine : Detail::regions);
}

std::vector<SampleArray> Comparison::arrays() const {
  std::vector<SampleArray> arrays;
  for (const Method& method : methods()) {
    for (std::size_t c = 0; c < cases().size(); ++c) {
      const std::string path = group_path(method, cases()[c]);
      for (SolutionOutput& output : outputs(method, c)) {
        output.array.name = path + "/" + output.array.name;
        arrays.push_back(over_times(output.array));
      }
      for (const Quantity& probe : probes_[c]) arrays.push_back(over_times({path + "/" + probe.name}));
      if (options_.save_fine && has_fine(method))
        arrays.push_back(over_times({path + "/u_fine", mesh_.fine_nodes().shape(), GridKind::fine}));
      if (!is_reconstructed(method) || !compares_fine()) continue;
      arrays.push_back({path + "/fine_l2_error"});
      arrays.push_back({path + "/energy_error"});
    }
    if (!method.kind->is_exact) arrays.push_back(over_times({"/" + method.name() + "/doubtful"}));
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
  if (!times_.empty()) file.write("/times", times_);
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

double Comparison::working_bytes(int team_size, const std::optional<Hardness>& hardness) const {
  double bytes = 0;
  for (const Method& method : methods())
    bytes += solvers_.memory(method, team_size, detail_for(method), hardness);
  // Every rank gathers a history's fine solutions.
  const double copies = times_.empty() ? 5.0 / team_size : 2.0 * static_cast<double>(times_.size());
  if (options_.save_fine || compares_fine())
    bytes += copies * sizeof(double) * static_cast<double>(mesh_.fine_nodes().count() * std::ssize(cases()));
  return bytes;
}

Comparison::Solving Comparison::solving(const Method& method, const Comm& team) const {
  Solving made{method, solvers_.solver(method, team)};
  if (std::ranges::all_of(probes_, &std::vector<Quantity>::empty)) return made;
  for (std::size_t c = 0; c < cases().size(); ++c) {
    const ObservedCase observed{.domain = discretization(c),
                                .problem = cases()[c].problem,
                                .quantities = probes_[c],
                                .readout = Detail::fine,
                                .has_fine_map = false,
                                .on_cells = method.kind->has_cells};
    made.readouts.emplace_back(observed, has_fine(method) ? mesh_.refine : 0, team);
  }
  return made;
}

void Comparison::put_case(Solving& by, std::size_t position, std::span<Solution> history,
                          const Medium& medium, const Comm& team, SampleRow& row) const {
  const std::string path = group_path(by.method, cases()[position]) + "/";
  const auto put_times = [&](const std::string& name, const auto& values_of) {
    std::vector<double> all;
    for (Solution& solution : history) std::ranges::copy(values_of(solution), std::back_inserter(all));
    row.put(path + name, all);
  };
  const Index probes = std::ssize(probes_[position]);
  if (probes > 0) {
    Readout& readout = by.readouts[position];
    std::vector<double> read(readout.history_size()), values(history.size());
    readout.read_history(history, medium, read);
    for (Index k = 0; k < probes; ++k) {
      for (Index time = 0; time < std::ssize(values); ++time)
        values[time] = read[(time + 1) * readout.size() - probes + k];
      row.put(path + probes_[position][k].name, values);
    }
  }
  for (Solution& solution : history) {
    if (!by.method.kind->has_cells) break;
    make_whole(solution.cell_values, team);
    for (int axis = 0; axis < mesh_.dim && options_.save_face_flows; ++axis)
      make_whole(solution.face_flows[axis], team);
    for (auto& [name, map] : solution.maps) make_whole(map, team);
  }
  for (const SolutionOutput& output : outputs(by.method, position))
    put_times(output.array.name, output.values);
  if (!options_.save_fine || !has_fine(by.method)) return;
  if (times_.empty()) return row.put(path + "u_fine", history[0].fine.slices, history[0].fine.values);
  put_times("u_fine", [&](Solution& solution) {
    make_whole(solution.fine, team);
    return std::move(solution.fine.values);
  });
}

std::vector<Solution> Comparison::solve(Solving& by, Index sample, const Medium& medium, const Comm& team,
                                        SampleRow& row) const {
  const Method& method = by.method;
  CaseSolver& solver = *by.solver;
  std::vector<double> before(solver.groups.size());
  for (std::size_t g = 0; g < before.size(); ++g) before[g] = solving_seconds(*solver.groups[g].solver);
  std::vector<Solution> solutions = solver.solve(medium, detail_for(method));
  if (method.kind->needs_model) put_audit(method, solver.audit(medium, sample), row);
  const std::size_t count = solutions.size() / cases().size();
  for (std::size_t c = 0; c < cases().size(); ++c)
    put_case(by, c, std::span(solutions).subspan(c * count, count), medium, team, row);
  if (!method.kind->is_exact) {
    std::vector<double> doubtful(count);
    for (std::size_t k = 0; k < solutions.size(); ++k) {
      if (!solutions[k].doubt.empty()) doubtful[k % count] = 1;
    }
    row.put("/" + method.name() + "/doubtful", doubtful);
  }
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
  std::vector<Solving> solvers;
  Range slices = compares_fine() ? cell_slices_for_norms(mesh_, teams.team) : Range{};
  for (const Method& method : methods()) {
    slices = hull(slices, solvers.emplace_back(solving(method, teams.team)).solver->needed_slices());
  }
  report.seconds["setup"] += setup.seconds();

  fill(teams, FieldStream::standard(), slices, report,
       [&](Index sample, const FieldSample& field, SampleRow& row) {
         std::vector<Solution> reference;
         for (Solving& by : solvers) {
           const Method& method = by.method;
           std::vector<Solution> found = solve(by, sample, field, teams.team, row);
           if (compares_fine() && is_reconstructed(method))
             put_fine_errors(method, field, reference, found, teams.team, row);
           if (method == Method{}) reference = std::move(found);
         }
       });

  solvers_.describe(report.results);
  if (is_defaulted_to_cells()) report.chosen[options_.methods_key] = names_of(methods());
  for (const Solving& by : solvers) {
    const Method& method = by.method;
    const CaseSolver& solver = *by.solver;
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
