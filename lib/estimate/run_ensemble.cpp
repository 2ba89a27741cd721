#include "estimate/run_ensemble.hpp"

#include <cmath>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// The root decides each step from its file, and all ranks take it.
class EnsembleRun {
 public:
  EnsembleRun(const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams,
              std::span<CoupledSolvers> solvers, const EnsembleOptions& options, EnsembleFile* file,
              PhaseSeconds& seconds)
      : layout_(layout),
        goal_(goal),
        teams_(teams),
        solvers_(solvers),
        options_(options),
        file_(file),
        seconds_(seconds),
        loop_(teams, options.loop, seconds),
        schedule_(file == nullptr ? std::nullopt : std::optional(Schedule(*file, goal))),
        progress_("ensemble", layout.level_count() > 1 ? "" : "samples",
                  schedule_ ? std::llround(schedule_->work_done() / unit()) : 0, 1,
                  options.loop.show_progress && file != nullptr) {}

  SampleLoop::End run() {
    if (!options_.is_resumed) save(false);
    for (Step step = agree_on_step(); !step.samples.empty(); step = agree_on_step()) {
      const SampleLoop::End end = take(step);
      if (end != SampleLoop::End::finished && (end != SampleLoop::End::failed || !set_aside(step.level)))
        return end;
    }
    save(refusal_.empty() && !wants_finer_mesh() && (!schedule_ || schedule_->left_to_parts().empty()),
         options_.leaves_last_commit && refusal_.empty());
    return SampleLoop::End::finished;
  }

  /// Known on the root.
  bool wants_finer_mesh() const { return schedule_ && schedule_->wants_finer_mesh(); }
  const std::string& cause() const { return loop_.cause(); }
  /// Why the goal was given up; empty if it was not.
  const std::string& refusal() const { return refusal_; }

 private:
  /// The modelled seconds of one step of the progress.
  double unit() const { return layout_.level_count() > 1 ? 1e-5 : layout_.plan.levels[0].cost; }

  void save(bool finished, bool may_wait = false) {
    const PhaseTimer timer(seconds_, "write");
    teams_.all.agree([&] {
      if (file_ == nullptr) return;
      count_time();
      file_->state.finished = finished && !may_wait;
      if (!may_wait || file_->seconds_uncommitted() >= options_.loop.commit_seconds) {
        file_->commit();
        file_->describe_for_paraview(options_.warn);
      }
      file_->state.finished = finished;
    });
  }

  /// Only time in which samples were taken counts against the budget.
  void count_time() {
    if (sampling_) file_->state.seconds += std::exchange(clock_, {}).seconds();
  }

  Step decide() {
    count_time();
    const Step step = schedule_->next();
    refusal_ = schedule_->refusal();
    if (!refusal_.empty()) return {};
    const std::optional<Accuracy>& worst = schedule_->worst();
    const auto warning =
        worst && (!step.samples.empty() || !schedule_->left_to_parts().empty())
            ? cost_warning(file_->state, goal_, *worst,
                           teams_.all.size() * static_cast<int>(std::max<Index>(goal_.parts, 1)))
            : std::nullopt;
    if (warning && warning->is_fatal) {
      refusal_ = warning->message;
      return {};
    }
    if (warning && !std::exchange(has_warned_, true)) {
      progress_.clear();
      options_.warn(warning->message);
    }
    return step;
  }

  Step agree_on_step() {
    Step step;
    teams_.all.agree([&] {
      if (schedule_) step = decide();
    });
    teams_.all.broadcast(std::span(reinterpret_cast<char*>(&step), sizeof step));
    if (step.samples.empty()) teams_.all.broadcast(refusal_);
    return step;
  }

  SampleLoop::End take(const Step& step) {
    if (!std::exchange(sampling_, true)) clock_ = {};
    LevelWork work(
        layout_, step, teams_, solvers_[step.level], file_, [this] { save(false); }, seconds_);
    const Index batch = layout_.batch_size(step.level);
    loop_.set_in_pairs(goes_in_pairs(layout_, step.level));
    return loop_.run({step.samples.begin / batch, step.samples.end / batch}, work,
                     schedule_ ? reporter(step) : nullptr, step.seconds);
  }

  std::function<void(Index)> reporter(const Step& step) {
    const double before = schedule_->work_done() / unit(), expected = schedule_->work_expected() / unit();
    const double weight =
        layout_.plan.levels[step.level].cost * static_cast<double>(layout_.batch_size(step.level)) / unit();
    std::string note;
    if (const std::optional<Accuracy>& worst = schedule_->worst())
      note =
          fmt::format("error {:.2e}", goal_.absolute_tolerance ? worst->error : worst->error / worst->size);
    return [=, this](Index started) {
      const double done = before + weight * static_cast<double>(started);
      double total = expected;
      if (goal_.time_budget)
        total = std::min(total, done * *goal_.time_budget / (file_->state.seconds + clock_.seconds()));
      progress_.set_total(std::llround(std::min(std::max(total, done + 1), 1e16)));
      progress_.update(std::llround(done), note);
    };
  }

  /// Whether the run may go on without the batch that failed.
  bool set_aside(Index level) {
    const bool allowed = file_ != nullptr && file_->state.failure_count() < goal_.max_failures;
    const Index batch = layout_.batch_size(level);
    if (allowed)
      file_->state.levels[level].failed +=
          IndexInterval(loop_.failed_sample() * batch, (loop_.failed_sample() + 1) * batch);
    return teams_.all.any(allowed);
  }

  const EnsembleLayout& layout_;
  const EnsembleGoal& goal_;
  const Teams& teams_;
  std::span<CoupledSolvers> solvers_;
  const EnsembleOptions& options_;
  EnsembleFile* file_;
  PhaseSeconds& seconds_;
  SampleLoop loop_;
  /// On the root only.
  std::optional<Schedule> schedule_;
  Progress progress_;
  Stopwatch clock_;
  bool sampling_ = false;
  bool has_warned_ = false;
  std::string refusal_;
};

std::string saved_text(const EnsembleFile& file) {
  std::string counts;
  for (const LevelState& level : file.state.levels) {
    counts += (counts.empty() ? "" : " + ") + std::to_string(level.sample_count());
  }
  return fmt::format("{} samples saved in {}", counts, file.path().filename().string());
}

}  // namespace

bool run_ensemble(const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams,
                  std::span<CoupledSolvers> solvers, const EnsembleOptions& options, EnsembleFile* file,
                  PhaseSeconds& seconds) {
  SampleLoop::End end{};
  std::string cause, refusal;
  bool wants_finer_mesh = false;
  {
    EnsembleRun run(layout, goal, teams, solvers, options, file, seconds);
    end = run.run();
    cause = run.cause();
    refusal = run.refusal();
    wants_finer_mesh = run.wants_finer_mesh();
  }
  std::string saved = file == nullptr ? "" : saved_text(*file);
  teams.all.broadcast(saved);
  if (!refusal.empty()) throw InputError("{} ({})", refusal, saved);
  if (end == SampleLoop::End::failed) saved += "; ensemble.max_failures lets a run set such samples aside";
  throw_if_unfinished(end, cause, saved);
  return teams.all.any(wants_finer_mesh);
}

}  // namespace nnlod
