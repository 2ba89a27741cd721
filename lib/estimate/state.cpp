#include "estimate/state.hpp"

#include <cmath>
#include <stdexcept>

#include "core/error.hpp"
#include "estimate/upgrade.hpp"

namespace nnlod {
namespace {

const std::string progress = "/progress";

std::string level_progress(Index level) { return fmt::format("{}/series/{}", progress, level); }

std::string variate_group(const EnsembleLayout& layout, Index level, const Variate& variate, Index problem) {
  return layout.group(level, variate.method, problem) + (variate.is_difference ? "/difference" : "");
}

/// Visits each series that each variate of a level has, with the variate's moments.
template <class Level, class Visit>
void for_series(const EnsembleLayout& layout, Index number, Level& level, const Visit& visit) {
  const std::vector<Variate> variates = layout.variates(number);
  const std::vector<Series> all = layout.series();
  for (std::size_t k = 0; k < variates.size(); ++k) {
    for (const Series& series : all) {
      if (!series[0].entries(variates[k].has_fine_map).empty()) visit(variates[k], series, level.moments[k]);
    }
  }
}

/// Visits what a level must store of its quantities if its rows do not tell it.
template <class Level, class Visit>
void for_quantity_sums(const EnsembleLayout& layout, Index number, Level& level, const Visit& visit) {
  for_series(layout, number, level, [&](const Variate& variate, const Series& series, auto& moments) {
    for (const Output& output : series) {
      for (auto* sums : {&moments.mean, &moments.squares, &moments.within}) {
        if (output.is_quantity() && !sums->empty())
          visit((*sums)[output.entries(variate.has_fine_map).begin]);
      }
    }
  });
}

IndexSet read_indices(const Hdf5Reader& file, const std::string& name) {
  IndexSet set;
  const Index count = value_count(file.shape(name));
  Range run;
  for_row_blocks({count}, {0, count}, [&](Range rows, std::span<double> indices) {
    file.read_rows(name, rows, indices);
    for (const double value : indices) {
      const auto index = static_cast<Index>(value);
      if (index != run.end) set += interval_of(std::exchange(run, {index, index}));
      ++run.end;
    }
  });
  set += interval_of(run);
  if (index_count(set) != count)
    throw InputError("{} is damaged: {} repeats a sample", file.path().string(), name);
  return set;
}

/// The inverse of `FieldEstimate::write`, into some entries of moments that have their count n. With the
/// variance between the batches, b = squares / (n - 1), the file has
///
///     standard_error^2 = b / n,    variance = b + within / n,
///
/// where a batch of one sample has no `within`, and b counts as 0 for n = 1.
void read_field(const Hdf5Reader& file, const std::string& group, const Output& output, Range entries,
                Moments& moments) {
  const auto read = [&](const char* name, std::vector<double>& values) {
    file.read_rows<double>(field_group(group, output) + name,
                           output.time < 0 ? Range{0, output.shape[0]} : Range{output.time, output.time + 1},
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

/// For a level in which every sample has a row, and is a batch.
void read_from_rows(const Hdf5Reader& file, const EnsembleLayout& layout, Index level, const Variate& variate,
                    const Series& series, Moments& moments) {
  const auto rows_of = [&](Index method) {
    return file.read<double>(layout.column_name(level, method, series[0]));
  };
  std::vector<double> values = rows_of(variate.method);
  if (variate.is_difference) {
    const Index first = layout.plan.levels[level].methods.begin;
    const std::vector<double> firsts = rows_of(first);
    for (std::size_t i = 0; i < values.size(); ++i) {
      const Index number = series[i % series.size()].number;
      values[i] = layout.plan.methods[variate.method].weight(number) * values[i] -
                  layout.plan.methods[first].weight(number) * firsts.at(i);
    }
  }
  const Moments own = Moments::of(values, std::ssize(series), Comm::self());
  for (std::size_t time = 0; time < series.size(); ++time) {
    const Index entry = series[time].entries(variate.has_fine_map).begin;
    moments.mean[entry] = own.mean[time];
    moments.squares[entry] = own.squares[time];
  }
}

void read_level(const EnsembleReader& stored, const EnsembleLayout& layout, Index number, LevelState& level) {
  const Hdf5Reader& file = stored.file;
  const std::string home = level_progress(number);
  const PlannedLevel& planned = layout.plan.levels[number];
  level.samples = level.rows = read_indices(file, planned.group + "/sample_index");
  level.failed = read_indices(file, planned.group + "/failed_samples");
  level.core_seconds = file.real_attribute("core_seconds", home);
  level.target = stored.count("target", home);
  level.unchecked = stored.count("unchecked", home);
  for (auto& [method, doubtful] : level.doubtful) {
    for (const double sample : stored.numbers(layout.group(number, method, 0) + "/doubtful_samples"))
      doubtful += static_cast<Index>(sample);
  }
  const bool has_sums = planned.batch_size > 1 || file.has(home + "/ranges");
  if (has_sums) {
    const std::vector<Index> ends = file.read<Index>(home + "/ranges");
    for (std::size_t i = 0; i + 1 < ends.size(); i += 2) level.samples += IndexInterval(ends[i], ends[i + 1]);
    const std::vector<double> sums = file.read<double>(home + "/quantities");
    std::size_t next = 0;
    for_quantity_sums(layout, number, level, [&](double& sum) { sum = sums.at(next++); });
  }
  for (Moments& moments : level.moments) moments.count = level.sample_count() / planned.batch_size;
  if (level.samples.empty()) return;
  for_series(layout, number, level, [&](const Variate& variate, const Series& series, Moments& moments) {
    if (series[0].is_quantity()) {
      if (!has_sums) read_from_rows(file, layout, number, variate, series, moments);
      return;
    }
    for (const Output& output : series) {
      read_field(file, variate_group(layout, number, variate, output.problem), output,
                 output.entries(variate.has_fine_map), moments);
    }
  });
}

void write_level(Hdf5Writer& file, const EnsembleLayout& layout, Index number, const LevelState& level) {
  const std::string home = level_progress(number);
  const PlannedLevel& planned = layout.plan.levels[number];
  file.write(planned.group + "/failed_samples", indices_in(level.failed));
  if (!planned.group.empty()) file.set_integer_attribute("samples", level.sample_count(), planned.group);
  file.set_real_attribute("core_seconds", level.core_seconds, home);
  file.set_integer_attribute("target", level.target, home);
  file.set_integer_attribute("unchecked", level.unchecked, home);
  for (const auto& [method, doubtful] : level.doubtful) {
    const std::string group = layout.group(number, method, 0);
    file.write(group + "/doubtful_samples", indices_in(doubtful));
    std::vector<double> marks;
    for (const Index sample : indices_in(level.rows)) marks.push_back(contains(doubtful, sample) ? 1 : 0);
    file.write(group + "/doubtful", marks);
  }
  for_series(layout, number, level,
             [&](const Variate& variate, const Series& series, const Moments& moments) {
               if (series[0].is_quantity()) return;
               FieldEstimate whole{Moments()};
               for (const Output& output : series)
                 whole.append(FieldEstimate(moments.slice(output.entries(variate.has_fine_map))));
               whole.write(file, variate_group(layout, number, variate, series[0].problem), series);
             });
  if (planned.batch_size == 1 && level.rows == level.samples) return;
  std::vector<Index> ends;
  for (const IndexInterval& run : level.samples) ends.insert(ends.end(), {run.lower(), run.upper()});
  file.write(home + "/ranges", ends);
  std::vector<double> sums;
  for_quantity_sums(layout, number, level, [&](double sum) { sums.push_back(sum); });
  file.write(home + "/quantities", sums);
}

}  // namespace

std::string field_group(const std::string& group, const Output& output) {
  if (!output.is_fine_map()) return group;
  return group + "/" + (!output.name.empty() ? output.name : output.on_cells ? "cell_values" : "fine");
}

EnsembleState::EnsembleState(EnsembleLayout held, Provenance origin, Index first)
    : layout(std::move(held)), provenance(std::move(origin)), first_sample(first) {
  grow(layout.plan);
}

void EnsembleState::grow(const SamplingPlan& plan) {
  layout.plan = plan;
  for (Index k = std::ssize(levels); k < layout.level_count(); ++k) {
    levels.emplace_back();
    for (const Variate& variate : layout.variates(k)) {
      levels[k].moments.emplace_back(layout.vector_size(variate.has_fine_map), layout.batch_size(k) > 1);
      if (layout.plan.methods[variate.method].has_checks) levels[k].doubtful.try_emplace(variate.method);
    }
  }
}

EnsembleState EnsembleState::read(const Hdf5Reader& file) try {
  const EnsembleReader stored(file);
  EnsembleState state(read_layout(stored), stored.header.provenance, file.integer_attribute("first_sample"));
  const EnsembleLayout& layout = state.layout;
  for (Index k = 0; k < layout.level_count(); ++k) read_level(stored, layout, k, state.levels[k]);
  for (const PlannedMethod& method : layout.plan.methods) {
    const std::string group = fmt::format("{}/tallies/{}", progress, method.name);
    for (const std::string& name : file.children(group))
      state.tallies[method.name][name] = file.real_attribute("total", fmt::format("{}/{}", group, name));
  }
  for (Index k = 0; k < layout.level_count() && file.has(level_progress(k) + "/allotment"); ++k) {
    const std::vector<Index> numbers = file.read<Index>(level_progress(k) + "/allotment");
    state.allotments.push_back({{numbers.at(0), numbers.at(1)}, numbers.at(2)});
  }
  state.bias_study = BiasStudy::read(stored, layout);
  state.seconds = file.real_attribute("seconds", progress);
  state.finished = file.integer_attribute("finished", progress) != 0;
  return state;
} catch (const std::out_of_range&) {
  throw InputError("{} is damaged: one of its arrays is too short", file.path().string());
}

void EnsembleState::write(Hdf5Writer& file) const {
  write_header(file, ensemble_format, provenance, samples());
  file.set_integer_attribute("first_sample", first_sample);
  write_layout(file, layout);
  for (Index k = 0; k < layout.level_count(); ++k) write_level(file, layout, k, levels[k]);
  for (Index k = 0; k < std::ssize(allotments); ++k) {
    const auto& [range, rows] = allotments[k];
    file.write(level_progress(k) + "/allotment", std::vector<Index>{range.begin, range.end, rows});
  }
  for (const auto& [method, counts] : tallies) {
    for (const auto& [name, total] : counts) {
      file.set_real_attribute("total", total, fmt::format("{}/tallies/{}/{}", progress, method, name));
    }
  }
  bias_study.write(file);
  file.set_real_attribute("seconds", seconds, progress);
  file.set_integer_attribute("finished", finished ? 1 : 0, progress);
}

void EnsembleState::merge(const EnsembleState& other) {
  if (other.levels.size() > levels.size()) grow(other.layout.plan);
  if (bias_study.is_poorer_than(other.bias_study)) bias_study = other.bias_study;
  for (std::size_t k = 0; k < other.levels.size(); ++k) {
    LevelState& level = levels[k];
    const LevelState& added = other.levels[k];
    level.samples += added.samples;
    level.rows += added.rows;
    level.failed += added.failed;
    for (const auto& [method, doubtful] : added.doubtful) level.doubtful[method] += doubtful;
    level.unchecked += added.unchecked;
    level.core_seconds += added.core_seconds;
    level.target = 0;
    for (std::size_t v = 0; v < level.moments.size(); ++v) level.moments[v].merge(added.moments[v]);
  }
  for (const auto& [method, counts] : other.tallies) {
    for (const auto& [name, total] : counts) tallies[method][name] += total;
  }
  first_sample = std::min(first_sample, other.first_sample);
  seconds += other.seconds;
  finished = finished && other.finished;
}

bool EnsembleState::is_empty() const {
  return std::ranges::all_of(levels, [](const LevelState& level) { return level.samples.empty(); });
}

Index EnsembleState::failure_count() const {
  Index count = 0;
  for (Index k = 0; k < layout.level_count(); ++k)
    count += index_count(levels[k].failed) / layout.batch_size(k);
  return count;
}

Moments EnsembleState::weighted(Index level, Index method, const Output& output) const {
  const PlannedMethod& planned = layout.plan.methods[method];
  return levels[level].moments[method - layout.plan.levels[level].methods.begin].slice(
      output.entries(planned.has_fine_map), planned.weight(output.number));
}

Moments EnsembleState::difference(Index level, Index method, const Output& output) const {
  const Range methods = layout.plan.levels[level].methods;
  const Index position = methods.size() + method - methods.begin - 1;
  return levels[level].moments[position].slice(output.entries(
      layout.plan.methods[method].has_fine_map && layout.plan.methods[methods.begin].has_fine_map));
}

FieldEstimate::FieldEstimate(const Moments& moments)
    : mean(moments.mean), variance(moments.variance()), standard_error(moments.mean_variance()) {
  if (moments.count == 0) std::ranges::fill(mean, NAN);
  for (double& value : standard_error) value = std::sqrt(value);
}

void FieldEstimate::append(const FieldEstimate& next) {
  for (const auto values : {&FieldEstimate::mean, &FieldEstimate::variance, &FieldEstimate::standard_error})
    (this->*values).insert((this->*values).end(), (next.*values).begin(), (next.*values).end());
}

void FieldEstimate::write(Hdf5Writer& file, const std::string& group, const Series& series) const {
  const std::string home = field_group(group, series[0]);
  file.write<double>(home + "/mean", shape_of(series), mean);
  file.write<double>(home + "/variance", shape_of(series), variance);
  file.write<double>(home + "/standard_error", shape_of(series), standard_error);
}

}  // namespace nnlod
