#include "estimate/ensemble_file.hpp"

#include "core/error.hpp"
#include "estimate/figures.hpp"
#include "store/xdmf.hpp"

namespace nnlod {
namespace {

/// Gives the rows of the last level, and of its method, the names that they have beside a plain estimate.
void link_last_level(Hdf5Writer& file, const EnsembleState& state) {
  const EnsembleLayout& layout = state.layout;
  const Index last = layout.level_count() - 1;
  const PlannedLevel& level = layout.plan.levels[last];
  const Estimator& estimator = layout.plan.estimators[0];
  const std::string own = layout.group(last, estimator.methods.back(), 0) + "/";
  const std::string other = layout.group(last, level.methods.begin, 0) + "/";
  if (layout.plan.methods[estimator.methods.back()].has_checks)
    file.link(own + "doubtful", fmt::format("/{}/doubtful", estimator.name));
  for (const SampleArray& column : layout.columns(last)) {
    if (column.name.starts_with(own)) {
      if (state.is_empty()) continue;
      file.link(column.name, fmt::format("/{}/{}", estimator.name, column.name.substr(own.size())));
    } else if (!column.name.starts_with(other)) {
      file.link(column.name, column.name.substr(level.group.size()));
    }
  }
}

/// The arrays on grids that the file may have.
std::vector<GridArray> ensemble_grids(const EnsembleLayout& layout) {
  std::vector<GridArray> arrays;
  for (const Series& series : layout.series()) {
    const Output& output = series[0];
    if (output.is_quantity()) continue;
    const GridKind grid = output.on_cells        ? GridKind::cells
                          : output.is_fine_map() ? GridKind::fine
                                                 : GridKind::coarse;
    for (const Estimator& estimator : layout.plan.estimators) {
      const std::string group = field_group("/" + estimator.name + layout.case_group(output.problem), output);
      for (const char* name : {"/u", "/mean", "/variance", "/standard_error", "/bias", "/difference/mean",
                               "/difference/variance", "/difference/standard_error"})
        arrays.push_back({group + name, grid, output.time >= 0});
    }
  }
  return arrays;
}

/// The samples of each level of a part, failed ones too.
struct PartSamples {
  std::filesystem::path path;
  std::vector<IndexSet> levels;
};

void require_disjoint(const PartSamples& first, const PartSamples& second) {
  for (std::size_t level = 0; level < std::min(first.levels.size(), second.levels.size()); ++level) {
    const Range common = first_range(first.levels[level] & second.levels[level]);
    if (common.empty()) continue;
    throw InputError(
        "{} and {} overlap: both hold samples {} to {}; give each part its own ensemble.first_sample",
        first.path.string(), second.path.string(), common.begin, common.end - 1);
  }
}

template <class Held>
std::vector<std::vector<Held*>> by_series(std::span<Held> estimates) {
  std::map<std::pair<Index, Index>, std::vector<Held*>> grouped;
  for (Held& estimate : estimates) grouped[{estimate.estimator, estimate.output.series}].push_back(&estimate);
  std::vector<std::vector<Held*>> all;
  all.reserve(grouped.size());
  for (auto& [key, by_time] : grouped) all.push_back(std::move(by_time));
  return all;
}

}  // namespace

std::vector<std::vector<const Estimate*>> EnsembleFile::estimated_series() const {
  return by_series<const Estimate>(estimates_);
}

EnsembleFile EnsembleFile::continued(const std::filesystem::path& path, const EnsembleState& wanted) {
  EnsembleFile file(path, EnsembleState::read(Hdf5Reader(path)));
  require_same_settings(path, file.state.provenance.settings, wanted.provenance.settings);
  require_same_first_sample(path, "ensemble.first_sample", file.state.first_sample, wanted.first_sample);
  EnsembleLayout layout = wanted.layout;
  layout.plan = file.state.layout.plan;
  file.state.layout = layout;
  file.state.provenance = wanted.provenance;
  file.rows_.add_file(path, file.state);
  return file;
}

EnsembleFile EnsembleFile::merged(const std::filesystem::path& path,
                                  const std::vector<std::filesystem::path>& parts,
                                  std::vector<std::filesystem::path>& unfinished) {
  std::optional<EnsembleFile> whole;
  std::vector<PartSamples> earlier;
  for (const std::filesystem::path& source : parts) {
    const EnsembleState part = EnsembleState::read(Hdf5Reader(source));
    if (!part.finished) unfinished.push_back(source);
    PartSamples samples{source, {}};
    for (const LevelState& level : part.levels) samples.levels.push_back(level.attempted());
    if (whole) {
      whole->absorb(parts[0], source, part);
      for (const PartSamples& other : earlier) require_disjoint(other, samples);
    } else {
      whole.emplace(path, part).rows_.add_file(source, part);
      whole->state.allotments.clear();
    }
    earlier.push_back(std::move(samples));
  }
  if (!whole) throw InputError("there is nothing to merge; name the folders of the parts");
  return std::move(*whole);
}

void EnsembleFile::absorb(const std::filesystem::path& origin, const std::filesystem::path& source,
                          const EnsembleState& part) {
  require_matching_parts(origin, state.provenance.settings, source, part.provenance.settings);
  if (!state.layout.plan.has_same_samples(part.layout.plan)) {
    throw InputError(
        "{0} and {1} differ in the levels, weights, batches or samplers that the program chose; make the "
        "second "
        "again with --ensemble.plan={0}",
        origin.string(), source.string());
  }
  state.merge(part);
  rows_.add_file(source, part);
}

void EnsembleFile::add(Index level, Range samples, std::span<const double> rows,
                       const std::vector<Moments>& moments) {
  if (!rows.empty()) {
    rows_.add_rows(state.layout, level, samples, rows, path_.parent_path());
    state.levels[level].rows += interval_of(samples);
  }
  state.levels[level].samples += interval_of(samples);
  for (std::size_t k = 0; k < moments.size(); ++k) state.levels[level].moments[k].merge(moments[k]);
}

QuantityRows EnsembleFile::rows_of(const Estimand& estimand) { return {state, estimand, rows_}; }

void EnsembleFile::write_series(Hdf5Writer& file, const Series& series, std::span<Estimate* const> by_time) {
  const EnsembleLayout& layout = state.layout;
  const Output& output = series[0];
  const std::string group =
      "/" + layout.plan.estimators[by_time[0]->estimator].name + layout.case_group(output.problem);
  if (output.is_quantity()) {
    StatisticsGroup statistics;
    for (Estimate* estimate : by_time) {
      const QuantityRows rows = rows_of(*estimate);
      const Distribution distribution = rows.distribution();
      estimate->field = rows.estimate();
      estimate->quantity = rows.statistics(distribution);
      statistics.add(estimate->quantity, distribution);
    }
    return statistics.write(file, group + "/statistics/" + output.name, series);
  }
  FieldEstimate whole{Moments()};
  std::vector<double> bias;
  for (Estimate* estimate : by_time) {
    estimate->field = estimate_of(state, *estimate);
    if (layout.plan.is_multilevel()) whole.append(estimate->field);
    bias.insert(bias.end(), estimate->bias.offsets.begin(), estimate->bias.offsets.end());
  }
  file.write<double>(field_group(group, output) + "/bias", shape_of(series), bias);
  // In a plain ensemble the level's own moments stand in this place.
  if (!layout.plan.is_multilevel()) return;
  // The further maps are chances, which a sum of differences may leave.
  for (double& mean : whole.mean) mean = output.kind == Output::Kind::map ? std::clamp(mean, 0.0, 1.0) : mean;
  whole.write(file, group, series);
  if (output.kind == Output::Kind::solution)
    file.set_integer_attribute("base_level", by_time[0]->base, group);
}

void EnsembleFile::write_estimates(Hdf5Writer& file) {
  for (Estimand& estimand : estimands(state))
    estimates_.push_back({std::move(estimand), FieldEstimate(Moments())});
  for (const std::vector<Estimate*>& by_time : by_series<Estimate>(estimates_)) {
    Series series;
    for (const Estimate* estimate : by_time) series.push_back(estimate->output);
    write_series(file, series, by_time);
  }
}

void EnsembleFile::commit() {
  estimates_.clear();
  write_atomically(path_, [&](Hdf5Writer& file) {
    state.write(file);
    rows_.write(file, state);
    if (!state.is_empty()) write_estimates(file);
    if (state.layout.plan.is_multilevel()) link_last_level(file, state);
  });
  rows_ = {};
  rows_.add_file(path_, state);
  since_commit_ = {};
}

void EnsembleFile::describe_for_paraview(const std::function<void(const std::string&)>& warn) const {
  write_xdmf(path_, state.layout.discretization.mesh, state.provenance.site, ensemble_grids(state.layout),
             warn);
}

double ensemble_file_bytes(const EnsembleLayout& layout, const std::vector<Index>& rows) {
  constexpr double bytes_per_array = 4096;
  const auto outputs = static_cast<double>(layout.output_count()) / static_cast<double>(layout.time_count());
  // Each variate and each estimate has a mean, a variance and a standard error, and an estimate its bias
  // twice.
  double bytes = (3.0 + 2.0 * static_cast<double>(layout.plan.estimators.size())) * sizeof(double) *
                 static_cast<double>(layout.vector_size(true));
  bytes +=
      bytes_per_array * static_cast<double>(layout.plan.estimators.size() * layout.times.size()) * outputs;
  for (Index level = 0; level < layout.level_count(); ++level) {
    bytes += sizeof(double) * static_cast<double>(rows[level]) * static_cast<double>(layout.row_size(level));
    bytes += 3.0 * sizeof(double) * static_cast<double>(layout.variate_values(level));
    bytes += 3 * bytes_per_array * static_cast<double>(layout.variates(level).size() + 1) * outputs;
  }
  return bytes;
}

}  // namespace nnlod
