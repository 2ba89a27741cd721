#include "estimate/state.hpp"

#include <cmath>

#include "core/error.hpp"

namespace nnlod {
namespace {

const std::string progress = "/progress";

/// The group of one case in one of the moments of a series.
std::string moments_group(const EnsembleLayout& layout, Index series, Index index, Index problem) {
  const Range methods = layout.methods_of(series);
  if (index < methods.size()) return layout.group(series, methods.begin + index, problem);
  return layout.group(series, methods.begin + index - methods.size() + 1, problem) + "/difference";
}

std::string field_group(const std::string& group, const ReadingPart& part) {
  return part.kind == ReadingPart::Kind::fine_solution ? group + "/fine" : group;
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

/// The inverse of `FieldEstimate::write`, into a part of moments that have their count.
void read_field(const Hdf5Reader& file, const std::string& group, const Box& nodes, Range entries,
                Moments& moments) {
  const auto read = [&](const char* name, std::vector<double>& values) {
    file.read_rows<double>(group + name, {0, nodes.slice_count()},
                           std::span(values).subspan(entries.begin, entries.size()));
  };
  const auto count = static_cast<double>(moments.count);
  const bool of_batches = !moments.within.empty();
  if (count > 0) read("/mean", moments.mean);
  if (count > 1) read(of_batches ? "/standard_error" : "/variance", moments.squares);
  if (count > 0 && of_batches) read("/variance", moments.within);
  for (Index i = entries.begin; i < entries.end && count > 0; ++i) {
    const double between = of_batches ? count * moments.squares[i] * moments.squares[i] : moments.squares[i];
    moments.squares[i] = between * (count - 1);
    if (of_batches) moments.within[i] = (moments.within[i] - between) * count;
  }
}

/// For a series in which every sample has a row, and is a batch.
void read_quantity(const Hdf5Reader& file, const EnsembleLayout& layout, Index series,
                   const ReadingPart& part, std::vector<Moments>& all) {
  const auto set = [&](Index index, const std::vector<double>& values) {
    const Moments moments = Moments::of(values, 1, Comm::self());
    all[index].mean[part.entries.begin] = moments.mean[0];
    all[index].squares[part.entries.begin] = moments.squares[0];
  };
  const Range methods = layout.methods_of(series);
  std::vector<double> first;
  for (Index method = methods.begin; method < methods.end; ++method) {
    std::vector<double> values =
        file.read<double>(layout.group(series, method, part.problem) + "/" + part.name);
    set(layout.solution_index(series, method), values);
    for (double& value : values) value *= layout.weight(method, part);
    if (method == methods.begin) {
      first = std::move(values);
      continue;
    }
    std::ranges::transform(values, first, values.begin(), std::minus<>());
    set(layout.difference_index(series, method), values);
  }
}

/// Visits what a series must store of its quantities if its rows do not tell it.
template <class Series, class Visit>
void for_quantity_sums(const std::vector<ReadingPart>& parts, Series& series, const Visit& visit) {
  for (auto& moments : series.moments) {
    for (const ReadingPart& part : parts) {
      if (part.kind != ReadingPart::Kind::quantity) continue;
      for (auto* sums : {&moments.mean, &moments.squares, &moments.within}) {
        if (!sums->empty()) visit((*sums)[part.entries.begin]);
      }
    }
  }
}

std::string series_progress(Index series) { return fmt::format("{}/series/{}", progress, series); }

void read_marks(const Hdf5Reader& file, const EnsembleLayout& layout, Index number, SeriesState& series) {
  const std::string home = series_progress(number);
  const bool has_marks = file.has_attribute("unchecked", home);
  series.unchecked = has_marks ? file.integer_attribute("unchecked", home) : series.samples.size();
  for (Index method = layout.methods_of(number).begin; method < layout.methods_of(number).end; ++method) {
    if (has_marks && layout.is_checked(method))
      series.doubtful[method] = read_indices(file, layout.group(number, method, 0) + "/doubtful_samples");
  }
}

void write_marks(Hdf5Writer& file, const EnsembleLayout& layout, Index number, const SeriesState& series) {
  file.set_integer_attribute("unchecked", series.unchecked, series_progress(number));
  for (Index method = layout.methods_of(number).begin; method < layout.methods_of(number).end; ++method) {
    if (!layout.is_checked(method)) continue;
    const IndexSet doubtful = series.doubtful.contains(method) ? series.doubtful.at(method) : IndexSet();
    const std::string group = layout.group(number, method, 0);
    file.write(group + "/doubtful_samples", doubtful.members());
    std::vector<double> marks;
    for (const Index sample : series.rows.members()) marks.push_back(doubtful.contains(sample) ? 1 : 0);
    file.write(group + "/doubtful", marks);
  }
}

void read_series(const Hdf5Reader& file, const EnsembleLayout& layout, Index number, SeriesState& series) {
  const std::string home = series_progress(number);
  const std::vector<ReadingPart> parts = layout.parts();
  const Index batch = layout.batch_size(number);
  series.samples = series.rows = read_indices(file, layout.series_group(number) + "/sample_index");
  series.failed = read_indices(file, layout.series_group(number) + "/failed_samples");
  series.core_seconds = file.real_attribute("core_seconds", home);
  series.target = file.integer_attribute("target", home);
  const bool has_sums = batch > 1 || file.has(home + "/ranges");
  if (has_sums) {
    const std::vector<Index> ends = file.read<Index>(home + "/ranges");
    for (std::size_t i = 0; i + 1 < ends.size(); i += 2) series.samples.insert({ends[i], ends[i + 1]});
    const std::vector<double> sums = file.read<double>(home + "/quantities");
    std::size_t next = 0;
    for_quantity_sums(parts, series, [&](double& sum) { sum = sums.at(next++); });
  }
  read_marks(file, layout, number, series);
  for (Moments& moments : series.moments) moments.count = series.samples.size() / batch;
  for (const ReadingPart& part : parts) {
    if (part.kind == ReadingPart::Kind::quantity) {
      if (!has_sums) read_quantity(file, layout, number, part, series.moments);
      continue;
    }
    for (Index k = 0; k < layout.moments_count(number); ++k) {
      read_field(file, field_group(moments_group(layout, number, k, part.problem), part),
                 layout.mesh_of(part).coarse_nodes(), part.entries, series.moments[k]);
    }
  }
}

void write_series(Hdf5Writer& file, const EnsembleLayout& layout, Index number, const SeriesState& series) {
  const std::string home = series_progress(number);
  const std::vector<ReadingPart> parts = layout.parts();
  file.write(layout.series_group(number) + "/failed_samples", series.failed.members());
  if (layout.multilevel)
    file.set_integer_attribute("samples", series.samples.size(), layout.series_group(number));
  file.set_real_attribute("core_seconds", series.core_seconds, home);
  file.set_integer_attribute("target", series.target, home);
  write_marks(file, layout, number, series);
  for (const ReadingPart& part : parts) {
    for (Index k = 0; k < layout.moments_count(number) && part.kind != ReadingPart::Kind::quantity; ++k) {
      FieldEstimate(series.moments[k].part(part.entries))
          .write(file, moments_group(layout, number, k, part.problem), layout, part);
    }
  }
  if (layout.batch_size(number) == 1 && series.rows.size() == series.samples.size()) return;
  std::vector<Index> ends;
  for (const Range& range : series.samples.ranges()) ends.insert(ends.end(), {range.begin, range.end});
  file.write(home + "/ranges", ends);
  std::vector<double> sums;
  for_quantity_sums(parts, series, [&](double sum) { sums.push_back(sum); });
  file.write(home + "/quantities", sums);
}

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
    series[s].moments.assign(layout.moments_count(s),
                             Moments(layout.reading_size(), layout.batch_size(s) > 1));
  }
}

EnsembleState EnsembleState::read(const Hdf5Reader& file) {
  const FileHeader header = read_header(file, ensemble_format);
  EnsembleState state(read_layout(file), header.provenance, file.integer_attribute("first_sample"));
  const EnsembleLayout& layout = state.layout;
  for (Index s = 0; s < layout.series_count(); ++s) read_series(file, layout, s, state.series[s]);
  for (const std::string& method : layout.methods) {
    const std::string group = fmt::format("{}/tallies/{}", progress, method);
    for (const std::string& name : file.children(group)) {
      state.tallies[method][name] = file.real_attribute("total", fmt::format("{}/{}", group, name));
    }
  }
  for (Index s = 0; s < layout.series_count() && file.has(series_progress(s) + "/allotment"); ++s) {
    const std::vector<Index> numbers = file.read<Index>(series_progress(s) + "/allotment");
    state.allotments.push_back({{numbers.at(0), numbers.at(1)}, numbers.at(2)});
  }
  state.seconds = file.real_attribute("seconds", progress);
  state.finished = file.integer_attribute("finished", progress) != 0;
  return state;
}

void EnsembleState::write(Hdf5Writer& file) const {
  write_header(file, ensemble_format, provenance, samples());
  file.set_integer_attribute("first_sample", first_sample);
  write_layout(file, layout);
  for (Index s = 0; s < layout.series_count(); ++s) write_series(file, layout, s, series[s]);
  for (Index s = 0; s < std::ssize(allotments); ++s) {
    const auto& [range, rows] = allotments[s];
    file.write(series_progress(s) + "/allotment", std::vector<Index>{range.begin, range.end, rows});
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
    series[s].rows.insert(other.series[s].rows);
    series[s].failed.insert(other.series[s].failed);
    for (const auto& [method, samples] : other.series[s].doubtful) series[s].doubtful[method].insert(samples);
    series[s].unchecked += other.series[s].unchecked;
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
  for (Index s = 0; s < layout.series_count(); ++s) count += series[s].failed.size() / layout.batch_size(s);
  return count;
}

FieldEstimate::FieldEstimate(const Moments& moments)
    : mean(moments.mean), variance(moments.variance()), standard_error(moments.mean_variance()) {
  if (moments.count == 0) std::ranges::fill(mean, NAN);
  for (double& value : standard_error) value = std::sqrt(value);
}

void FieldEstimate::write(Hdf5Writer& file, const std::string& group, const EnsembleLayout& layout,
                          const ReadingPart& part) const {
  const Shape shape = layout.mesh_of(part).coarse_nodes().shape();
  file.write<double>(field_group(group, part) + "/mean", shape, mean);
  file.write<double>(field_group(group, part) + "/variance", shape, variance);
  file.write<double>(field_group(group, part) + "/standard_error", shape, standard_error);
}

}  // namespace nnlod
