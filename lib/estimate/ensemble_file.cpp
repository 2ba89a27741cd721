#include "estimate/ensemble_file.hpp"

#include "core/error.hpp"
#include "estimate/ensemble_grids.hpp"

namespace nnlod {
namespace {

const std::string multilevel_name = "multilevel";

/// `read` takes a series and the name of one of its columns.
template <class Read>
Distribution distribution_of(const EnsembleLayout& layout, const Estimand& estimand, const Read& read) {
  const auto values = [&](Index series, Index method) {
    return read(series, layout.group(series, method, estimand.part.problem) + "/" + estimand.part.name);
  };
  std::vector<LevelValues> levels;
  for (Index level = estimand.base; level < layout.series_count(); ++level) {
    levels.push_back(
        {values(level, layout.multilevel ? level : estimand.method), {}, layout.batch_size(level)});
    if (levels.size() > 1) levels.back().coarse = values(level, level - 1);
  }
  return {std::move(levels), layout.batch_sizes.empty() ? Corrections::counted : Corrections::smoothed};
}

std::vector<double> thresholds_of(const Thresholds& thresholds, const std::string& quantity) {
  const auto found = thresholds.find(quantity);
  return found == thresholds.end() ? std::vector<double>() : found->second;
}

/// Gives the last level's own rows the names that they have in a plain ensemble.
void link_last_level(Hdf5Writer& file, const EnsembleLayout& layout) {
  const Index last = layout.series_count() - 1;
  const std::string top = layout.series_group(last);
  const std::string own = top + "/" + layout.methods[last] + "/";
  if (layout.is_checked(last)) file.link(own + "doubtful", fmt::format("/{}/doubtful", multilevel_name));
  for (const SampleArray& column : layout.columns(last)) {
    if (column.name.starts_with(own)) {
      file.link(column.name, fmt::format("/{}/{}", multilevel_name, column.name.substr(own.size())));
    } else if (last == 0 || !column.name.starts_with(fmt::format("{}/{}/", top, layout.methods[last - 1]))) {
      file.link(column.name, column.name.substr(top.size()));
    }
  }
}

void require_same_plan(const std::filesystem::path& first_path, const SamplingPlan& first,
                       const std::filesystem::path& path, const SamplingPlan& plan) {
  if (first.methods == plan.methods && first.batch_sizes == plan.batch_sizes && first.weights == plan.weights)
    return;
  throw InputError(
      "{} and {} differ in the levels, weights or batches that the program chose; give all parts the same "
      "ensemble.target, ensemble.samples and kind of goal, and no short ensemble.time_budget",
      first_path.string(), path.string());
}

/// The samples of each series of a part, failed ones too.
struct PartSamples {
  std::filesystem::path path;
  std::vector<IndexSet> series;
};

void require_disjoint(const PartSamples& first, const PartSamples& second) {
  for (std::size_t series = 0; series < first.series.size(); ++series) {
    const Range common = first.series[series].first_common(second.series[series]);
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
  const SamplingPlan plan = file.state.layout;
  file.state.layout = wanted.layout;
  static_cast<SamplingPlan&>(file.state.layout) = plan;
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
    for (const SeriesState& series : part.series) samples.series.push_back(series.attempted());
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
  require_same_plan(origin, state.layout, source, part.layout);
  state.merge(part);
  rows_.add_file(source, part);
}

void EnsembleFile::add(Index series, Range samples, std::span<const double> rows,
                       const std::vector<Moments>& moments) {
  if (!rows.empty()) {
    rows_.add_rows(state.layout, series, samples, rows, path_.parent_path());
    state.series[series].rows.insert(samples);
  }
  state.series[series].samples.insert(samples);
  for (std::size_t k = 0; k < moments.size(); ++k) state.series[series].moments[k].merge(moments[k]);
}

Distribution EnsembleFile::distribution(const Estimand& estimand) {
  return distribution_of(state.layout, estimand, [&](Index series, const std::string& name) {
    return rows_.read(state.layout, series, name);
  });
}

void EnsembleFile::write_estimates(Hdf5Writer& file) {
  const EnsembleLayout& layout = state.layout;
  estimates_.clear();
  for (const Estimand& estimand : estimands(state)) {
    const ReadingPart& part = estimand.part;
    Estimate& estimate = estimates_.emplace_back(Estimate{estimand, estimate_of(state, estimand)});
    const std::string group =
        fmt::format("/{}{}", estimator_name(layout, estimand), layout.case_group(part.problem));
    if (part.kind == ReadingPart::Kind::quantity) {
      const Distribution distribution = distribution_of(
          layout, estimand, [&](Index, const std::string& name) { return file.read<double>(name); });
      estimate.quantity = quantity_statistics(terms_of(state, estimand), distribution, layout.quantile_levels,
                                              thresholds_of(layout.thresholds, part.name),
                                              thresholds_of(layout.lower_thresholds, part.name));
      const std::string home = group + "/statistics/" + part.name;
      write_statistics(file, home, estimate.quantity, distribution);
      file.write<double>(home + "/variance", {}, estimate.field.variance);
    } else if (layout.multilevel) {
      estimate.field.write(file, group, layout, part);
      if (part.kind == ReadingPart::Kind::solution)
        file.set_integer_attribute("base_level", estimand.base, group);
    }
  }
}

void EnsembleFile::commit() {
  write_atomically(path_, [&](Hdf5Writer& file) {
    state.write(file);
    rows_.write(file, state);
    write_estimates(file);
    if (state.layout.multilevel) link_last_level(file, state.layout);
  });
  rows_ = {};
  rows_.add_file(path_, state);
}

void EnsembleFile::describe_for_paraview(const std::function<void(const std::string&)>& warn) const {
  write_xdmf(path_, state.layout.discretization.mesh, ensemble_grids(state.layout), warn);
}

std::string estimator_name(const EnsembleLayout& layout, const Estimand& estimand) {
  return layout.multilevel ? multilevel_name : layout.methods[estimand.method];
}

double ensemble_file_bytes(const EnsembleLayout& layout, const std::vector<Index>& rows) {
  constexpr double bytes_per_array = 4096;
  const auto parts = static_cast<double>(layout.parts().size());
  double bytes = 0;
  for (Index series = 0; series < layout.series_count(); ++series) {
    const auto fields = static_cast<double>(3 * (layout.moments_count(series) + 1));
    bytes +=
        sizeof(double) * static_cast<double>(rows[series]) * static_cast<double>(layout.row_size(series));
    bytes += sizeof(double) * fields * static_cast<double>(layout.reading_size());
    bytes += bytes_per_array * fields * parts;
  }
  return bytes;
}

}  // namespace nnlod
