#include "ensemble/state.hpp"

#include <cmath>

#include "core/error.hpp"

namespace nnlod {
namespace {

const std::string progress = "/progress";

/// The group of each of the moments of a series.
std::vector<std::string> moments_groups(const EnsembleLayout& layout, Index series) {
  std::vector<std::string> groups(layout.moments_count(series));
  const Range methods = layout.methods_of(series);
  for (Index method = methods.begin; method < methods.end; ++method) {
    for (Index problem = 0; problem < layout.case_count(); ++problem) {
      const std::string group = layout.group(series, method, problem);
      groups[layout.solution_index(series, method, problem)] = group;
      if (method > methods.begin)
        groups[layout.difference_index(series, method, problem)] = group + "/difference";
    }
  }
  return groups;
}

IndexSet read_indices(const Hdf5Reader& file, const std::string& name) {
  IndexSet set;
  const Index count = value_count(file.shape(name));
  for_row_blocks({count}, {0, count}, [&](Range rows, std::span<double> indices) {
    file.read_rows(name, rows, indices);
    for (const double index : indices) set.insert({static_cast<Index>(index), static_cast<Index>(index) + 1});
  });
  if (set.size() != count) throw InputError("{} is damaged: {} repeats a sample", file.path().string(), name);
  return set;
}

Moments read_moments(const Hdf5Reader& file, const std::string& group, Index count, const Box& nodes) {
  Moments moments(nodes.count());
  moments.count = count;
  const Range all{0, nodes.slice_count()};
  if (count > 0) file.read_rows<double>(group + "/mean", all, moments.mean);
  if (count > 1) file.read_rows<double>(group + "/variance", all, moments.squares);
  for (double& value : moments.squares) value *= static_cast<double>(count - 1);
  return moments;
}

std::string series_progress(Index series) { return fmt::format("{}/series/{}", progress, series); }

}  // namespace

IndexSet SeriesState::attempted() const {
  IndexSet all = samples;
  all.insert(failed);
  return all;
}

EnsembleState::EnsembleState(EnsembleLayout held, Provenance origin, Index first)
    : layout(std::move(held)),
      provenance(std::move(origin)),
      first_sample(first),
      series(layout.series_count()) {
  for (Index s = 0; s < layout.series_count(); ++s) {
    series[s].moments.assign(layout.moments_count(s), Moments(layout.node_count()));
  }
}

EnsembleState EnsembleState::read(const Hdf5Reader& file) {
  const FileHeader header = read_header(file, ensemble_format);
  EnsembleState state(read_layout(file), header.provenance, file.integer_attribute("first_sample"));
  const EnsembleLayout& layout = state.layout;
  for (Index s = 0; s < layout.series_count(); ++s) {
    SeriesState& series = state.series[s];
    series.samples = read_indices(file, layout.series_group(s) + "/sample_index");
    series.failed = read_indices(file, layout.series_group(s) + "/failed_samples");
    series.core_seconds = file.real_attribute("core_seconds", series_progress(s));
    series.target = file.integer_attribute("target", series_progress(s));
    series.moments.clear();
    for (const std::string& group : moments_groups(layout, s)) {
      series.moments.push_back(
          read_moments(file, group, series.samples.size(), layout.discretization.mesh.coarse_nodes()));
    }
  }
  for (const std::string& method : layout.methods) {
    const std::string group = fmt::format("{}/tallies/{}", progress, method);
    for (const std::string& name : file.children(group)) {
      state.tallies[method][name] = file.real_attribute("total", fmt::format("{}/{}", group, name));
    }
  }
  state.seconds = file.real_attribute("seconds", progress);
  state.finished = file.integer_attribute("finished", progress) != 0;
  return state;
}

void EnsembleState::write(Hdf5Writer& file) const {
  write_header(file, ensemble_format, provenance, samples());
  file.set_integer_attribute("first_sample", first_sample);
  write_layout(file, layout);
  for (Index s = 0; s < layout.series_count(); ++s) {
    file.write(layout.series_group(s) + "/failed_samples", series[s].failed.members());
    if (layout.multilevel)
      file.set_integer_attribute("samples", series[s].samples.size(), layout.series_group(s));
    file.set_real_attribute("core_seconds", series[s].core_seconds, series_progress(s));
    file.set_integer_attribute("target", series[s].target, series_progress(s));
    const std::vector<std::string> groups = moments_groups(layout, s);
    for (std::size_t k = 0; k < groups.size(); ++k) {
      FieldEstimate(series[s].moments[k]).write(file, groups[k], layout.discretization.mesh);
    }
  }
  for (const auto& [method, counts] : tallies) {
    for (const auto& [name, total] : counts) {
      file.set_real_attribute("total", total, fmt::format("{}/tallies/{}/{}", progress, method, name));
    }
  }
  file.set_real_attribute("seconds", seconds, progress);
  file.set_integer_attribute("finished", finished ? 1 : 0, progress);
}

void EnsembleState::merge(const EnsembleState& other) {
  for (std::size_t s = 0; s < series.size(); ++s) {
    series[s].samples.insert(other.series[s].samples);
    series[s].failed.insert(other.series[s].failed);
    series[s].core_seconds += other.series[s].core_seconds;
    series[s].target = 0;
    for (std::size_t t = 0; t < series[s].moments.size(); ++t)
      series[s].moments[t].merge(other.series[s].moments[t]);
  }
  for (const auto& [method, counts] : other.tallies) {
    for (const auto& [name, total] : counts) tallies[method][name] += total;
  }
  first_sample = std::min(first_sample, other.first_sample);
  seconds += other.seconds;
  finished = finished && other.finished;
}

Index EnsembleState::failure_count() const {
  Index count = 0;
  for (const SeriesState& one : series) count += one.failed.size();
  return count;
}

FieldEstimate::FieldEstimate(const Moments& moments)
    : mean(moments.mean), variance(moments.variance()), standard_error(variance) {
  if (moments.count == 0) std::ranges::fill(mean, NAN);
  for (double& value : standard_error) value = std::sqrt(value / static_cast<double>(moments.count));
}

void FieldEstimate::write(Hdf5Writer& file, const std::string& group, const Mesh& mesh) const {
  const Shape shape = mesh.coarse_nodes().shape();
  file.write<double>(group + "/mean", shape, mean);
  file.write<double>(group + "/variance", shape, variance);
  file.write<double>(group + "/standard_error", shape, standard_error);
}

}  // namespace nnlod
