#include "estimate/level_work.hpp"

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
double bytes_per_batch(const EnsembleLayout& layout, Index level, bool keeps_rows) {
  const Index batch = layout.batch_size(level);
  return sizeof(double) * static_cast<double>(layout.variate_values(level) * (batch > 1 ? 2 : 1) +
                                              (keeps_rows ? 2 * batch * layout.row_size(level) : 0));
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

LevelWork::LevelWork(const EnsembleLayout& layout, const Step& step, const Teams& teams,
                     CoupledSolvers& solvers, EnsembleFile* file, std::function<void()> save,
                     PhaseSeconds& seconds)
    : layout_(layout),
      level_(step.level),
      batch_size_(layout.batch_size(level_)),
      keeps_rows_(step.keeps_rows),
      teams_(teams),
      solvers_(solvers),
      file_(file),
      save_(std::move(save)),
      seconds_(seconds),
      methods_(layout.plan.levels[level_].methods),
      row_size_(layout.row_size(level_)),
      capacity_(level_capacity(layout, step)),
      outputs_(layout.outputs()),
      counted_(solvers.members().size()) {
  for (const Variate& variate : layout.variates(level_))
    held_.push_back({variate, layout.vector_size(variate.has_fine_map)});
  for (const Series& series : layout.stored_series())
    stored_outputs_.insert(stored_outputs_.end(), series.begin(), series.end());
  new_counts();
}

void LevelWork::compute(Index batch) {
  const Stopwatch watch;
  const Range samples{batch * batch_size_, (batch + 1) * batch_size_};
  for (Index first = samples.begin; first < samples.end; first += solvers_.width()) {
    const Range some = intersect(samples, {first, first + solvers_.width()});
    try {
      solvers_.solve(some, seconds_);
    } catch (const SolveError& error) {
      throw SolveError("{}{}{}", layout_.level_count() > 1 ? fmt::format("level {}, ", level_) : "",
                       batch_size_ > 1 ? fmt::format("where a sample is a batch of {}, ", batch_size_) : "",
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

/// Of one of the samples that were solved last.
std::span<const double> LevelWork::outputs_of(Index method, Index position) const {
  const Index member = method - methods_.begin, size = held_[member].size;
  return solvers_.outputs(member).subspan(position * size, size);
}

std::span<const double> LevelWork::difference_of(const Held& held, Index position) {
  const PlannedMethod &own = layout_.plan.methods[held.variate.method],
                      &first = layout_.plan.methods[methods_.begin];
  const std::span<const double> own_values = outputs_of(held.variate.method, position),
                                first_values = outputs_of(methods_.begin, position);
  difference_.resize(held.size);
  for (const Output& output : outputs_) {
    const Range entries = output.entries(held.variate.has_fine_map);
    const double weight = own.weight(output.number), first_weight = first.weight(output.number);
    const Index own_start = output.entries(own.has_fine_map).begin,
                first_start = output.entries(first.has_fine_map).begin;
    for (Index i = 0; i < entries.size(); ++i)
      difference_[entries.begin + i] =
          weight * own_values[own_start + i] - first_weight * first_values[first_start + i];
  }
  return difference_;
}

void LevelWork::hold(Range samples) {
  for (Index member = 0; member < methods_.size(); ++member)
    doubtful_[member].insert(solvers_.doubtful(member).begin(), solvers_.doubtful(member).end());
  const Index described = std::ssize(solvers_.descriptions()) / samples.size();
  for (Index k = 0; k < samples.size(); ++k) {
    for (Held& held : held_)
      held.sums.add(held.variate.is_difference ? difference_of(held, k) : outputs_of(held.variate.method, k));
    if (!keeps_rows_) continue;
    rows_.push_back(static_cast<double>(samples.begin + k));
    std::ranges::copy(solvers_.descriptions().subspan(k * described, described), std::back_inserter(rows_));
    for (Index method = methods_.begin; method < methods_.end; ++method) {
      const std::span<const double> values = outputs_of(method, k);
      for (const Output& output : stored_outputs_) {
        const Range entries = output.entries(layout_.plan.methods[method].has_fine_map);
        rows_.insert(rows_.end(), values.begin() + entries.begin, values.begin() + entries.end);
      }
    }
  }
}

/// `values` has equally many for each batch held. Moves out those of the batches before `end`, in order.
std::vector<double> LevelWork::take(std::vector<double>& values, Index end) const {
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
Moments LevelWork::moments_of(Held& held, Index end) const {
  Moments moments = Moments::of(take(held.means, end), held.size, teams_.all);
  if (batch_size_ > 1) {
    const std::vector<double> deviations = take(held.deviations, end);
    moments.within.resize(held.size);
    for (Index first = 0; first < std::ssize(deviations); first += held.size) {
      for (Index i = 0; i < held.size; ++i) moments.within[i] += deviations[first + i];
    }
    teams_.all.all_reduce<double>(moments.within, MPI_SUM);
  }
  // A batch that failed has left some.
  held.sums = {};
  return moments;
}

/// Collective. Adds the teams' rows of these samples to the root's file. Each team's ascend.
void LevelWork::hand_in_rows(Range samples, std::span<const double> rows) const {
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
      file_->add(level_, some, ordered, {});
    });
  }
}

/// Per method, since the last call.
std::vector<Tallies> LevelWork::new_counts() {
  std::vector<Tallies> added(counted_.size());
  for (std::size_t member = 0; member < added.size(); ++member) {
    const SampleSolver* solver = solvers_.members()[member].level->solver;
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
void LevelWork::hand_in_doubts(Range samples) {
  for (Index method = methods_.begin; method < methods_.end; ++method) {
    if (!layout_.plan.methods[method].has_checks) continue;
    std::set<Index>& held = doubtful_[method - methods_.begin];
    const std::vector<double> mine(held.lower_bound(samples.begin), held.lower_bound(samples.end));
    held.erase(held.begin(), held.lower_bound(samples.end));
    for (const double sample : gather(teams_.all, mine))
      file_->state.levels[level_].doubtful[method] += static_cast<Index>(sample);
  }
}

void LevelWork::collect(Range finished) {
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
      if (file_ != nullptr) file_->state.tallies[solvers_.members()[member].name][name] += count;
    }
  }
  counts_.erase(counts_.begin(), kept);
  // Those of a batch that failed.
  new_counts();
  const double core_seconds = all.sum(std::exchange(busy_seconds_, 0));
  all.agree([&] {
    if (file_ == nullptr) return;
    file_->add(level_, samples, {}, moments);
    file_->state.levels[level_].core_seconds += core_seconds;
  });
}

Index level_capacity(const EnsembleLayout& layout, const Step& step) {
  return round_capacity(bytes_per_batch(layout, step.level, step.keeps_rows));
}

bool goes_in_pairs(const EnsembleLayout& layout, Index level) {
  return layout.batch_size(level) == 1 &&
         layout.plan.levels[level].cost < fields_per_slow_sample * layout.plan.field_cost;
}

double ensemble_memory_bytes(const EnsembleLayout& layout, const EnsembleGoal& goal,
                             std::optional<Index> rows_on_root) {
  double round = 0, lasting = 0, all_batches = 0;
  for (Index level = 0; level < layout.level_count(); ++level) {
    const double batch = bytes_per_batch(layout, level, true);
    const double variates = sizeof(double) * static_cast<double>(layout.variate_values(level));
    const double per_variate = variates / static_cast<double>(layout.variates(level).size());
    const Index batches = ceil_div(window_of(layout, goal, level).size(), layout.batch_size(level));
    all_batches += batch * static_cast<double>(batches);
    round = std::max(
        round, 2 * batch * static_cast<double>(std::min(batches, round_capacity(batch))) + 6 * variates);
    lasting += per_variate * static_cast<double>(layout.plan.levels[level].methods.size() *
                                                 std::min(layout.batch_size(level), nominal_lanes)) +
               (rows_on_root ? 3 * variates + 4 * per_variate : 0);
  }
  if (!rows_on_root) return round + lasting;
  // HDF5 keeps the structure of the file in memory while it writes. A distribution needs one quantity's
  // values twice, and a sorted copy with weights.
  const double structure = ensemble_file_bytes(layout, std::vector<Index>(layout.level_count()));
  const auto rows = static_cast<double>(*rows_on_root), times = static_cast<double>(layout.times.size());
  const double held = sizeof(double) * RowStore::held_values * (times > 0 ? 2 : 1);
  return round + lasting + 2 * std::min<double>(all_batches, sizeof(double) * gathered_values) +
         std::min(all_batches, held) + std::min(2 * structure, 1e8) +
         ((layout.level_count() > 1 ? 10 : 3) + 2 * times) * sizeof(double) * rows;
}

}  // namespace nnlod
