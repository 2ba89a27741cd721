#include "ensemble/series_work.hpp"

#include <numeric>
#include <utility>

#include "core/error.hpp"
#include "parallel/sum_tallies.hpp"

namespace nnlod {
namespace {

/// A team holds its vectors and rows, and the root the rows of all teams.
double bytes_per_sample(const EnsembleLayout& layout, Index series, Index teams) {
  return sizeof(double) * static_cast<double>(layout.moments_count(series) * layout.node_count() +
                                              2 * teams * layout.row_size(series));
}

/// Collective. On the root, every rank's values in rank order.
std::vector<double> gather(const Comm& comm, const std::vector<double>& mine) {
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

SeriesWork::SeriesWork(const EnsembleLayout& layout, Index series, const Teams& teams, EnsembleModel& model,
                       EnsembleFile* file, std::function<void()> save, PhaseSeconds& seconds)
    : layout_(layout),
      series_(series),
      methods_(layout.methods_of(series)),
      teams_(teams),
      model_(model),
      file_(file),
      save_(std::move(save)),
      seconds_(seconds),
      row_size_(layout.row_size(series)),
      capacity_(round_capacity(bytes_per_sample(layout, series, teams.count))),
      held_vectors_(layout.moments_count(series)) {
  for (Index method = methods_.begin; method < methods_.end; ++method) {
    slices_ = hull(slices_, model.solvers[method]->needed_slices());
  }
  for (const auto& solver : model.solvers) counted_.push_back(solver->tallies());
}

void SeriesWork::compute(Index sample) {
  const Stopwatch watch;
  const FieldSample field = model_.fields[series_]->draw(sample, slices_);
  seconds_["field"] += watch.seconds();
  std::vector<std::vector<Solution>> solutions;
  for (Index method = methods_.begin; method < methods_.end; ++method) {
    const PhaseTimer timer(seconds_, layout_.methods[method]);
    try {
      solutions.push_back(model_.solvers[method]->solve(field, Detail::coarse));
    } catch (const SolveError& error) {
      throw SolveError("{}{}: {}", layout_.multilevel ? fmt::format("level {}, ", series_) : "",
                       layout_.methods[method], error.what());
    }
  }
  if (teams_.team.is_root()) hold(sample, field, solutions);
  busy_seconds_ += watch.seconds();
}

void SeriesWork::hold(Index sample, const FieldSample& field,
                      const std::vector<std::vector<Solution>>& solutions) {
  samples_.push_back(sample);
  rows_.insert(rows_.end(), {static_cast<double>(sample), field.contrast});
  rows_.insert(rows_.end(), field.parameters.begin(), field.parameters.end());
  for (Index method = methods_.begin; method < methods_.end; ++method) {
    for (Index problem = 0; problem < layout_.case_count(); ++problem) {
      const Solution& solution = solutions[method - methods_.begin][problem];
      const std::vector<double>& u = solution.coarse;
      for (const Quantity& quantity : model_.quantities[problem]) rows_.push_back(quantity(solution));
      if (layout_.keeps_solutions) rows_.insert(rows_.end(), u.begin(), u.end());

      std::vector<double>& own = held_vectors_[layout_.solution_index(series_, method, problem)];
      own.insert(own.end(), u.begin(), u.end());
      if (method == methods_.begin) continue;
      std::ranges::transform(
          u, solutions[0][problem].coarse,
          std::back_inserter(held_vectors_[layout_.difference_index(series_, method, problem)]),
          std::minus<>());
    }
  }
}

/// Collective. On the root, the rows of all teams in the order of their samples.
std::vector<double> SeriesWork::gather_rows(Range finished) const {
  const std::vector<double> gathered = gather(teams_.all, rows_);
  std::vector<double> ordered(gathered.size());
  for (auto row = gathered.begin(); row != gathered.end(); row += row_size_) {
    std::copy_n(row, row_size_, ordered.begin() + (static_cast<Index>(*row) - finished.begin) * row_size_);
  }
  return ordered;
}

Tallies SeriesWork::new_tallies(Index method) {
  const Tallies before = std::exchange(counted_[method], model_.solvers[method]->tallies());
  Tallies added = counted_[method];
  for (const auto& [name, count] : before) added[name] -= count;
  return added;
}

void SeriesWork::collect(Range finished) {
  const PhaseTimer timer(seconds_, "statistics");
  const Comm& all = teams_.all;
  const Index kept = std::ranges::lower_bound(samples_, finished.end) - samples_.begin();
  std::vector<Moments> moments;
  for (std::vector<double>& vectors : held_vectors_) {
    moments.push_back(
        Moments::of(std::span(vectors).first(kept * layout_.node_count()), layout_.node_count(), all));
    vectors.clear();
  }
  rows_.resize(kept * row_size_);
  const std::vector<double> rows = gather_rows(finished);
  rows_.clear();
  samples_.clear();

  for (Index method = methods_.begin; method < methods_.end; ++method) {
    for (const auto& [name, count] : sum_tallies(all, new_tallies(method))) {
      if (file_ != nullptr) file_->state.tallies[layout_.methods[method]][name] += count;
    }
  }
  const double core_seconds = all.sum(std::exchange(busy_seconds_, 0));
  all.agree([&] {
    if (file_ == nullptr) return;
    file_->add(series_, finished, rows, moments);
    file_->state.series[series_].core_seconds += core_seconds;
  });
}

double ensemble_memory_bytes(const EnsembleLayout& layout, Index samples) {
  // Quantiles need one quantity's values in memory, and a sorted copy with weights.
  double bytes = 3 * sizeof(double) * static_cast<double>(samples);
  for (Index series = 0; series < layout.series_count(); ++series) {
    const double sample = bytes_per_sample(layout, series, 1);
    bytes += sample * static_cast<double>(2 * round_capacity(sample) + 8);
  }
  return bytes;
}

}  // namespace nnlod
