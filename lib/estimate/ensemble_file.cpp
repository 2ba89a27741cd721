#include "estimate/ensemble_file.hpp"

#include "core/error.hpp"
#include "estimate/figures.hpp"
#include "store/xdmf.hpp"

namespace nnlod {
namespace {

/// Gives the rows of the last level, and of its method, the names that they have beside a plain estimate.
void link_last_level(Hdf5Writer& file, const EnsembleLayout& layout) {
  const Index last = layout.level_count() - 1;
  const PlannedLevel& level = layout.plan.levels[last];
  const Estimator& estimator = layout.plan.estimators[0];
  const std::string own = layout.group(last, estimator.methods.back(), 0) + "/";
  const std::string other = layout.group(last, level.methods.begin, 0) + "/";
  if (layout.plan.methods[estimator.methods.back()].has_checks)
    file.link(own + "doubtful", fmt::format("/{}/doubtful", estimator.name));
  for (const SampleArray& column : layout.columns(last)) {
    if (column.name.starts_with(own)) {
      file.link(column.name, fmt::format("/{}/{}", estimator.name, column.name.substr(own.size())));
    } else if (!column.name.starts_with(other)) {
      file.link(column.name, column.name.substr(level.group.size()));
    }
  }
}

/// The arrays on grids that the file may have.
std::vector<GridArray> ensemble_grids(const EnsembleLayout& layout) {
  std::vector<GridArray> arrays;
  for (const Estimator& estimator : layout.plan.estimators) {
    for (Index problem = 0; problem < layout.case_count(); ++problem) {
      const std::string group = "/" + estimator.name + layout.case_group(problem);
      arrays.push_back({group + "/u", GridKind::coarse});
      for (const char* statistic : {"/mean", "/variance", "/standard_error", "/bias"}) {
        arrays.insert(arrays.end(), {{group + statistic, GridKind::coarse},
                                     {group + "/difference" + statistic, GridKind::coarse},
                                     {group + "/fine" + statistic, GridKind::fine}});
      }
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

}  // namespace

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

QuantityRows EnsembleFile::rows_of(const Estimand& estimand) {
  return {state, estimand,
          [&](Index level, const std::string& name) { return rows_.read(state.layout, level, name); }};
}

void EnsembleFile::write_estimates(Hdf5Writer& file) {
  const EnsembleLayout& layout = state.layout;
  estimates_.clear();
  for (const Estimand& estimand : estimands(state)) {
    const Output& output = estimand.output;
    Estimate& estimate = estimates_.emplace_back(Estimate{estimand, estimate_of(state, estimand)});
    const std::string group =
        "/" + layout.plan.estimators[estimand.estimator].name + layout.case_group(output.problem);
    if (output.is_quantity()) {
      const QuantityRows rows(state, estimand,
                              [&](Index, const std::string& name) { return file.read<double>(name); });
      const Distribution distribution = rows.distribution();
      estimate.quantity = rows.statistics(distribution);
      write_statistics(file, group + "/statistics/" + output.name, estimate.quantity, distribution);
      continue;
    }
    file.write<double>(field_group(group, output) + "/bias", output.shape, estimand.bias.offsets);
    if (layout.plan.is_multilevel()) {
      // Otherwise the level's own moments stand in this place.
      estimate.field.write(file, group, output);
      if (output.kind == Output::Kind::solution)
        file.set_integer_attribute("base_level", estimand.base, group);
    }
  }
}

void EnsembleFile::commit() {
  write_atomically(path_, [&](Hdf5Writer& file) {
    state.write(file);
    rows_.write(file, state);
    write_estimates(file);
    if (state.layout.plan.is_multilevel()) link_last_level(file, state.layout);
  });
  rows_ = {};
  rows_.add_file(path_, state);
}

void EnsembleFile::describe_for_paraview(const std::function<void(const std::string&)>& warn) const {
  write_xdmf(path_, state.layout.discretization.mesh, ensemble_grids(state.layout), warn);
}

double ensemble_file_bytes(const EnsembleLayout& layout, const std::vector<Index>& rows) {
  constexpr double bytes_per_array = 4096;
  const auto outputs = static_cast<double>(layout.outputs().size());
  // Each variate and each estimate has a mean, a variance and a standard error, and an estimate its bias
  // twice.
  double bytes = (3.0 + 2.0 * static_cast<double>(layout.plan.estimators.size())) * sizeof(double) *
                 static_cast<double>(layout.vector_size(true));
  for (Index level = 0; level < layout.level_count(); ++level) {
    bytes += sizeof(double) * static_cast<double>(rows[level]) * static_cast<double>(layout.row_size(level));
    bytes += 3.0 * sizeof(double) * static_cast<double>(layout.variate_values(level));
    bytes += 3 * bytes_per_array * static_cast<double>(layout.variates(level).size() + 1) * outputs;
  }
  return bytes;
}

}  // namespace nnlod
