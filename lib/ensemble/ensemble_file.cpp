#include "ensemble/ensemble_file.hpp"

#include "core/error.hpp"
#include "ensemble/ensemble_grids.hpp"
#include "ensemble/multilevel.hpp"

namespace nnlod {
namespace {

const std::string multilevel_name = "multilevel";

std::vector<LevelValues> read_values(const Hdf5Reader& file, const EnsembleState& state, Index method,
                                     Index problem, const std::string& quantity) {
  const EnsembleLayout& layout = state.layout;
  const auto read = [&](Index series, Index by) {
    return file.read<double>(layout.group(series, by, problem) + "/" + quantity);
  };
  std::vector<LevelValues> levels;
  for (Index level = base_level(state, problem); level < layout.series_count(); ++level) {
    levels.push_back({read(level, layout.multilevel ? level : method), {}});
    if (levels.size() > 1) levels.back().coarse = read(level, level - 1);
  }
  return levels;
}

void write_statistics(Hdf5Writer& file, const std::string& group, const QuantityStatistics& statistics,
                      const std::vector<double>& quantile_levels) {
  file.write<double>(group + "/mean", {}, std::span(&statistics.mean, 1));
  file.write<double>(group + "/standard_error", {}, std::span(&statistics.standard_error, 1));
  file.write<double>(group + "/interval", {2}, statistics.interval);
  std::vector<double> table;
  for (std::size_t i = 0; i < quantile_levels.size(); ++i) {
    table.insert(table.end(), {quantile_levels[i], statistics.quantiles[i]});
  }
  file.write<double>(group + "/quantiles", {std::ssize(quantile_levels), 2}, table);
  table.clear();
  for (const Exceedance& row : statistics.exceedances) {
    table.insert(table.end(), {row.threshold, row.probability, row.interval[0], row.interval[1]});
  }
  if (!table.empty())
    file.write<double>(group + "/exceedance", {std::ssize(statistics.exceedances), 4}, table);
}

/// Gives the last level's own rows the names that they have in a plain ensemble.
void link_last_level(Hdf5Writer& file, const EnsembleLayout& layout) {
  const Index last = layout.series_count() - 1;
  const std::string top = layout.series_group(last);
  const std::string own = top + "/" + layout.methods[last] + "/";
  for (const SampleArray& column : layout.columns(last)) {
    if (column.name.starts_with(own)) {
      file.link(column.name, fmt::format("/{}/{}", multilevel_name, column.name.substr(own.size())));
    } else if (last == 0 || !column.name.starts_with(fmt::format("{}/{}/", top, layout.methods[last - 1]))) {
      file.link(column.name, column.name.substr(top.size()));
    }
  }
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
  // The costs steer the samples, so a run keeps those that it began with.
  const EnsembleLayout stored = file.state.layout;
  file.state.layout = wanted.layout;
  file.state.layout.costs = stored.costs;
  file.state.layout.field_cost = stored.field_cost;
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
      require_matching_parts(parts[0], whole->state.provenance.settings, source, part.provenance.settings);
      for (const PartSamples& other : earlier) require_disjoint(other, samples);
      whole->state.merge(part);
    } else {
      whole.emplace(path, part);
    }
    whole->rows_.add_file(source, part);
    earlier.push_back(std::move(samples));
  }
  if (!whole) throw InputError("there is nothing to merge; name the folders of the parts");
  return std::move(*whole);
}

void EnsembleFile::add(Index series, Range samples, std::span<const double> rows,
                       const std::vector<Moments>& moments) {
  rows_.add_rows(state.layout, series, samples, rows, path_.parent_path());
  state.series[series].samples.insert(samples);
  for (std::size_t k = 0; k < moments.size(); ++k) state.series[series].moments[k].merge(moments[k]);
}

void EnsembleFile::write_estimates(Hdf5Writer& file) {
  const EnsembleLayout& layout = state.layout;
  estimates_.clear();
  for (Index method = 0; method < (layout.multilevel ? 1 : std::ssize(layout.methods)); ++method) {
    for (Index problem = 0; problem < layout.case_count(); ++problem) {
      Estimate estimate{
          layout.multilevel ? multilevel_name : layout.methods[method],
          problem,
          layout.multilevel
              ? multilevel_estimate(state, problem)
              : FieldEstimate(state.series[0].moments[layout.solution_index(0, method, problem)]),
          {}};
      const std::string group = "/" + estimate.method + layout.case_group(problem);
      if (layout.multilevel) {
        estimate.solution.write(file, group, layout.discretization.mesh);
        file.set_integer_attribute("base_level", base_level(state, problem), group);
      }
      for (const std::string& quantity : layout.cases[problem].quantities) {
        const auto thresholds = layout.thresholds.find(quantity);
        estimate.quantities.push_back(quantity_statistics(
            read_values(file, state, method, problem, quantity), layout.quantile_levels,
            thresholds == layout.thresholds.end() ? std::vector<double>() : thresholds->second));
        write_statistics(file, fmt::format("{}/statistics/{}", group, quantity), estimate.quantities.back(),
                         layout.quantile_levels);
      }
      estimates_.push_back(std::move(estimate));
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
  write_xdmf(path_, state.layout.discretization.mesh, ensemble_grids(state.layout));
}

double ensemble_file_bytes(const EnsembleLayout& layout, const std::vector<Index>& samples) {
  constexpr double bytes_per_array = 4096;
  double bytes = 0;
  for (Index series = 0; series < layout.series_count(); ++series) {
    const auto fields = static_cast<double>(3 * (layout.moments_count(series) + layout.case_count()));
    bytes +=
        sizeof(double) * static_cast<double>(samples[series]) * static_cast<double>(layout.row_size(series));
    bytes += sizeof(double) * fields * static_cast<double>(layout.node_count());
    bytes += bytes_per_array * (fields + 3 * static_cast<double>(layout.columns(series).size()));
  }
  return bytes;
}

}  // namespace nnlod
