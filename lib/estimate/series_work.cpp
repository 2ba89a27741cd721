#include "estimate/series_work.hpp"

#include <numeric>
#include <utility>

#include "core/error.hpp"
#include "parallel/sum_tallies.hpp"

namespace nnlod {
namespace {

/// A sample that costs more than this many fields is handed out alone.
constexpr double fields_per_slow_sample = 50;
/// The root takes in this many values of rows at a time, however many teams there are.
constexpr Index gathered_values = 1 << 19;

/// What a team holds: its vectors and rows.
double bytes_per_batch(const EnsembleLayout& layout, Index series, bool keeps_rows) {
  const Index batch = layout.batch_size(series);
  const Index vectors = layout.moments_count(series) * (batch > 1 ? 2 : 1);
  return sizeof(double) * static_cast<double>(vectors * layout.reading_size() +
                                              (keeps_rows ? 2 * batch * layout.row_size(series) : 0));
}

/// Collective. On the root, every rank's values in rank order.
std::vector<double> gather(const Comm& comm, std::span<const double> mine) {
  const int count = static_cast<int>(mine.size());
  std::vector<int> counts(comm.size()), offsets(comm.size() + 1);
  MPI_Gather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, 0, comm.handle());
  std::partial_sum(counts.begin(), counts.end(), offsets.begin() + 1);
  std::vector<double> all(offsets.back());
  MPI_Gatherv(mine.data(), count, MPI_DOUBLE, all.data(), counts.data(), offsets.data(), MPI_DOUBLE, 0,
              comm.handle());
  return all;
}

}  // namespace

SeriesWork::SeriesWork(const EnsembleLayout& layout, const Step& step, const Teams& teams,
                       CoupledLevels& levels, EnsembleFile* file, std::function<void()> save,
                       PhaseSeconds& seconds)
    : layout_(layout),
      series_(step.series),
      batch_size_(layout.batch_size(series_)),
      keeps_rows_(step.keeps_rows),
      teams_(teams),
      levels_(levels),
      file_(file),
      save_(std::move(save)),
      seconds_(seconds),
      reading_size_(layout.reading_size()),
      row_size_(layout.row_size(series_)),
      capacity_(series_capacity(layout, step)),
      parts_(layout.parts()),
      stored_parts_(layout.stored_parts()),
      held_(layout.moments_count(series_)),
      difference_(reading_size_),
      counted_(levels.members().size()) {
  new_counts();
}

void SeriesWork::compute(Index batch) {
  const Stopwatch watch;
  const Range samples{batch * batch_size_, (batch + 1) * batch_size_};
  for (Index first = samples.begin; first < samples.end; first += levels_.width()) {
    const Range some = intersect(samples, {first, first + levels_.width()});
    try {
      levels_.solve(some, seconds_);
    } catch (const SolveError& error) {
      if (!layout_.multilevel) throw;
      throw SolveError("level {}, {}{}", series_,
                       batch_size_ > 1 ? fmt::format("whose samples are batches of {}, ", batch_size_) : "",
                       error.what());
    }
    if (teams_.team.is_root()) hold(some);
  }
  if (teams_.team.is_root()) {
    batches_.push_back(batch);
    for (Held& held : held_) held.sums.finish(held.means, held.deviations);
  }
  counts_[batch] = new_counts();
  busy_seconds_ += watch.seconds();
}

void SeriesWork::hold(Range samples) {
  const Range methods = layout_.methods_of(series_);
  for (Index member = 0; member < methods.size(); ++member)
    doubtful_[member].insert(levels_.doubtful(member).begin(), levels_.doubtful(member).end());
  const Index described = std::ssize(levels_.descriptions()) / samples.size();
  for (Index k = 0; k < samples.size(); ++k) {
    if (keeps_rows_) {
      rows_.push_back(static_cast<double>(samples.begin + k));
      std::ranges::copy(levels_.descriptions().subspan(k * described, described), std::back_inserter(rows_));
    }
    const std::span<const double> first = levels_.readings(0).subspan(k * reading_size_, reading_size_);
    for (Index method = methods.begin; method < methods.end; ++method) {
      const auto reading = levels_.readings(method - methods.begin).subspan(k * reading_size_, reading_size_);
      for (auto part = stored_parts_.begin(); keeps_rows_ && part != stored_parts_.end(); ++part)
        rows_.insert(rows_.end(), reading.begin() + part->entries.begin, reading.begin() + part->entries.end);
      held_[layout_.solution_index(series_, method)].sums.add(reading);
      if (method == methods.begin) continue;
      for (const ReadingPart& part : parts_) {
        const double weight = layout_.weight(method, part),
                     first_weight = layout_.weight(methods.begin, part);
        for (Index i = part.entries.begin; i < part.entries.end; ++i)
          difference_[i] = weight * reading[i] - first_weight * first[i];
      }
      held_[layout_.difference_index(series_, method)].sums.add(difference_);
    }
  }
}

/// `values` has equally many for each batch held. Moves out those of the batches before `end`, in order.
std::vector<double> SeriesWork::take(std::vector<double>& values, Index end) const {
  if (values.empty()) return {};
  const Index size = std::ssize(values) / std::ssize(batches_);
  std::vector<Index> order(batches_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index k) { return batches_[k]; });
  std::vector<double> taken;
  taken.reserve(values.size());
  for (auto k = order.begin(); k != order.end() && batches_[*k] < end; ++k)
    taken.insert(taken.end(), values.begin() + *k * size, values.begin() + (*k + 1) * size);
  Index kept = 0;
  for (Index k = 0; k < std::ssize(batches_); ++k) {
    if (batches_[k] < end) continue;
    if (kept != k) std::copy_n(values.begin() + k * size, size, values.begin() + kept * size);
    ++kept;
  }
  values.resize(kept * size);
  return taken;
}

/// Collective. Of the batches before `end`, which it forgets.
Moments SeriesWork::moments_of(Held& held, Index end) const {
  Moments moments = Moments::of(take(held.means, end), reading_size_, teams_.all);
  if (batch_size_ > 1) {
    const std::vector<double> deviations = take(held.deviations, end);
    moments.within.resize(reading_size_);
    for (Index first = 0; first < std::ssize(deviations); first += reading_size_) {
      for (Index i = 0; i < reading_size_; ++i) moments.within[i] += deviations[first + i];
    }
    teams_.all.all_reduce<double>(moments.within, MPI_SUM);
  }
  // A batch that failed has left some.
  held.sums = {};
  return moments;
}

/// Collective. Adds the teams' rows of these samples to the root's file. Each team's ascend.
void SeriesWork::hand_in_rows(Range samples, std::span<const double> rows) const {
  const Index count = std::max<Index>(gathered_values / row_size_, 1);
  for (Index first = samples.begin; first < samples.end; first += count) {
    const Range some = intersect(samples, {first, first + count});
    Index size = 0;
    while (size < std::ssize(rows) && static_cast<Index>(rows[size]) < some.end) size += row_size_;
    const std::vector<double> gathered = gather(teams_.all, rows.first(size));
    rows = rows.subspan(size);
    teams_.all.agree([&] {
      if (file_ == nullptr) return;
      std::vector<double> ordered(gathered.size());
      for (auto row = gathered.begin(); row != gathered.end(); row += row_size_)
        std::copy_n(row, row_size_, ordered.begin() + (static_cast<Index>(*row) - first) * row_size_);
      file_->add(series_, some, ordered, {});
    });
  }
}

/// Per method, since the last call.
std::vector<Tallies> SeriesWork::new_counts() {
  std::vector<Tallies> added(counted_.size());
  for (std::size_t member = 0; member < added.size(); ++member) {
    const SampleSolver* solver = levels_.members()[member].level->solver;
    if (solver == nullptr) continue;
    added[member] = solver->tallies();
    for (auto& [name, count] : added[member]) {
      const double before = std::exchange(counted_[member][name], count);
      count -= before;
    }
  }
  return added;
}

/// Collective. Moves the teams' doubts about these samples to the root's file.
void SeriesWork::hand_in_doubts(Range samples) {
  const Range methods = layout_.methods_of(series_);
  for (Index method = methods.begin; method < methods.end; ++method) {
    if (!layout_.is_checked(method)) continue;
    std::set<Index>& held = doubtful_[method - methods.begin];
    const std::vector<double> mine(held.lower_bound(samples.begin), held.lower_bound(samples.end));
    held.erase(held.begin(), held.lower_bound(samples.end));
    for (const double sample : gather(teams_.all, mine))
      file_->state.series[series_].doubtful[method].insert(
          {static_cast<Index>(sample), static_cast<Index>(sample) + 1});
  }
}

void SeriesWork::collect(Range finished) {
  const PhaseTimer timer(seconds_, "statistics");
  const Comm& all = teams_.all;
  const Range samples{finished.begin * batch_size_, finished.end * batch_size_};
  std::vector<Moments> moments;
  for (Held& held : held_) moments.push_back(moments_of(held, finished.end));
  if (keeps_rows_) {
    rows_.resize(batches_.size() * batch_size_ * row_size_);
    hand_in_rows(samples, take(rows_, finished.end));
  }
  std::erase_if(batches_, [&](Index batch) { return batch < finished.end; });

  hand_in_doubts(samples);
  const auto kept = counts_.lower_bound(finished.end);
  for (Index member = 0; member < std::ssize(counted_); ++member) {
    Tallies added;
    for (auto batch = counts_.begin(); batch != kept; ++batch) {
      for (const auto& [name, count] : batch->second[member]) added[name] += count;
    }
    for (const auto& [name, count] : sum_tallies(all, added)) {
      if (file_ != nullptr) file_->state.tallies[levels_.members()[member].name][name] += count;
    }
  }
  counts_.erase(counts_.begin(), kept);
  // Those of a batch that failed.
  new_counts();
  const double core_seconds = all.sum(std::exchange(busy_seconds_, 0));
  all.agree([&] {
    if (file_ == nullptr) return;
    file_->add(series_, samples, {}, moments);
    file_->state.series[series_].core_seconds += core_seconds;
  });
}

Index series_capacity(const EnsembleLayout& layout, const Step& step) {
  return round_capacity(bytes_per_batch(layout, step.series, step.keeps_rows));
}

bool goes_in_pairs(const EnsembleLayout& layout, Index series) {
  return layout.batch_size(series) == 1 &&
         layout.cost_of(series) < fields_per_slow_sample * layout.field_cost;
}

double ensemble_memory_bytes(const EnsembleLayout& layout, const EnsembleGoal& goal,
                             std::optional<Index> rows_on_root) {
  const double reading = sizeof(double) * static_cast<double>(layout.reading_size());
  double round = 0, lasting = 0, all_batches = 0;
  for (Index series = 0; series < layout.series_count(); ++series) {
    const double batch = bytes_per_batch(layout, series, true);
    const auto moments = static_cast<double>(layout.moments_count(series));
    const Index batches = ceil_div(window_of(layout, goal, series).size(), layout.batch_size(series));
    all_batches += batch * static_cast<double>(batches);
    round = std::max(round, 2 * batch * static_cast<double>(std::min(batches, round_capacity(batch))) +
                                6 * moments * reading);
    lasting += reading * (static_cast<double>(layout.methods_of(series).size() *
                                              std::min(layout.batch_size(series), nominal_lanes)) +
                          (rows_on_root ? 3 * moments + 4 : 0));
  }
  if (!rows_on_root) return round + lasting;
  // HDF5 keeps the structure of the file in memory while it writes. A distribution needs one quantity's
  // values, and a sorted copy with weights.
  const double structure = ensemble_file_bytes(layout, std::vector<Index>(layout.series_count()));
  return round + lasting + 2 * std::min<double>(all_batches, sizeof(double) * gathered_values) +
         std::min(2 * structure, 1e8) +
         (layout.multilevel ? 8 : 2) * sizeof(double) * static_cast<double>(*rows_on_root);
}

}  // namespace nnlod
