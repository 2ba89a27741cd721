#include "ensemble/run_ensemble.hpp"

#include <array>
#include <cmath>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// A sample that costs more than this many fields is handed out alone.
constexpr double fields_per_slow_sample = 50;

/// The root decides each step from its file, and all ranks take it.
class EnsembleRun {
 public:
  EnsembleRun(const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams,
              EnsembleModel& model, const LoopOptions& options, EnsembleFile* file, PhaseSeconds& seconds)
      : layout_(layout),
        goal_(goal),
        teams_(teams),
        model_(model),
        file_(file),
        seconds_(seconds),
        loop_(teams, options),
        progress_("ensemble", layout.multilevel ? "work units" : "samples",
                  file == nullptr ? 0 : std::llround(work_done(file->state)), 1,
                  options.show_progress && file != nullptr) {}

  SampleLoop::End run() {
    save(false);
    for (Step step = agree_on_step(); !step.samples.empty(); step = agree_on_step()) {
      const SampleLoop::End end = take(step);
      if (end != SampleLoop::End::finished && (end != SampleLoop::End::failed || !set_aside(step.series)))
        return end;
    }
    save(true);
    return SampleLoop::End::finished;
  }

  const std::string& cause() const { return loop_.cause(); }

 private:
  void save(bool finished) {
    const PhaseTimer timer(seconds_, "write");
    teams_.all.agree([&] {
      if (file_ == nullptr) return;
      count_time();
      file_->state.finished = finished;
      file_->commit();
    });
  }

  /// Only time in which samples were taken counts against the budget.
  void count_time() {
    if (sampling_) file_->state.seconds += std::exchange(clock_, {}).seconds();
  }

  Step agree_on_step() {
    Step step;
    if (file_ != nullptr) {
      count_time();
      step = next_step(file_->state, goal_);
    }
    std::array<Index, 3> numbers{step.series, step.samples.begin, step.samples.end};
    teams_.all.broadcast<Index>(numbers);
    teams_.all.broadcast(std::span(&step.seconds, 1));
    return {numbers[0], {numbers[1], numbers[2]}, step.seconds};
  }

  SampleLoop::End take(const Step& step) {
    if (!std::exchange(sampling_, true)) clock_ = {};
    SeriesWork work(
        layout_, step.series, teams_, model_, file_, [this] { save(false); }, seconds_);
    loop_.set_in_pairs(layout_.cost_of(step.series) < fields_per_slow_sample * layout_.field_cost);
    return loop_.run(step.samples, work, file_ == nullptr ? nullptr : reporter(step), step.seconds);
  }

  std::function<void(Index)> reporter(const Step& step) {
    const double before = work_done(file_->state), expected = work_expected(file_->state, goal_);
    const double weight = layout_.cost_of(step.series) / layout_.cost_of(0);
    const double error = layout_.multilevel ? worst_relative_error(file_->state) : NAN;
    const std::string note = std::isfinite(error) ? fmt::format("error {:.2e}", error) : "";
    return [=, this](Index started) {
      const double done = before + weight * static_cast<double>(started);
      double total = expected;
      if (goal_.time_budget)
        total = std::min(total, done * *goal_.time_budget / (file_->state.seconds + clock_.seconds()));
      progress_.set_total(std::llround(std::min(std::max(total, done + 1), 1e16)));
      progress_.update(std::llround(done), note);
    };
  }

  /// Whether the run may go on without the sample that failed.
  bool set_aside(Index series) {
    const bool allowed = file_ != nullptr && file_->state.failure_count() < goal_.max_failures;
    if (allowed)
      file_->state.series[series].failed.insert({loop_.failed_sample(), loop_.failed_sample() + 1});
    return teams_.all.any(allowed);
  }

  const EnsembleLayout& layout_;
  const EnsembleGoal& goal_;
  const Teams& teams_;
  EnsembleModel& model_;
  EnsembleFile* file_;
  PhaseSeconds& seconds_;
  SampleLoop loop_;
  Progress progress_;
  Stopwatch clock_;
  bool sampling_ = false;
};

std::string saved_text(const EnsembleFile& file) {
  std::string counts;
  for (const SeriesState& series : file.state.series) {
    counts += (counts.empty() ? "" : " + ") + std::to_string(series.samples.size());
  }
  return fmt::format("{} samples saved in {}", counts, file.path().filename().string());
}

}  // namespace

void run_ensemble(const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams,
                  EnsembleModel& model, const LoopOptions& options, EnsembleFile* file,
                  PhaseSeconds& seconds) {
  SampleLoop::End end{};
  std::string cause;
  {
    EnsembleRun run(layout, goal, teams, model, options, file, seconds);
    end = run.run();
    cause = run.cause();
  }
  std::string saved = file == nullptr ? "" : saved_text(*file);
  teams.all.broadcast(saved);
  if (end == SampleLoop::End::failed) saved += "; ensemble.max_failures lets a run set such samples aside";
  throw_if_unfinished(end, cause, saved);
}

}  // namespace nnlod
