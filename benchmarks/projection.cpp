// Projects an ensemble onto many ranks, and prints JSON:
//   benchmark_projection ensemble.h5 --ranks=10000 --tolerance=1e-6
// The program's own Schedule and LoadBalancer run on a simulated clock. The file of a small real run gives
// the levels, their variances and the time of a batch. What the first rank does with rows is timed here, and
// the network is assumed. Under mpirun the same ensemble is then also run by the real SampleLoop, with ranks
// that sleep through each batch.
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <boost/program_options.hpp>
#include <cmath>
#include <map>
#include <random>
#include <thread>

#include "estimate/level_work.hpp"
#include "processor_time.hpp"

namespace nnlod {
namespace {

/// Assumed: a step of a collective; a message to the first rank; a link; and the ranks of a node.
constexpr double latency = 5e-6, message_seconds = 1e-6, bytes_per_second = 5e9;
constexpr int ranks_per_node = 64;
/// Those of a round, apart from the moments' and the rows'.
constexpr double small_collectives = 16;

void sleep_for(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

/// The costs of a measured ensemble, and a new one that grows with the same means and variances.
class Model {
 public:
  Model(const EnsembleState& measured, double spread)
      : file({}, EnsembleState(measured.layout, {}, 0)), measured_(measured), noise_(1 << 12) {
    std::mt19937 random(1);
    std::lognormal_distribution<double> factor(-spread * spread / 2, spread);
    std::ranges::generate(noise_, [&] { return factor(random); });
    if (!Comm::world().is_root()) return;
    constexpr Index rows = 1 << 18;
    commit_seconds_ = time_commit(0);
    commit_per_value_ = (time_commit(rows) - commit_seconds_) / rows / row_size(0);
  }

  /// Nodes differ in speed by half the spread of the batches.
  double batch_seconds(Index level, int rank, Index batch) const {
    const LevelState& timed = measured_.levels[level];
    const double node = (1 + noise_[rank / ranks_per_node % noise_.size()]) / 2;
    return timed.core_seconds / static_cast<double>(timed.moments[0].count) * node *
           noise_[static_cast<std::uint64_t>(batch) * 0x9e3779b97f4a7c15 >> 52];
  }

  /// Adds the batches, and returns the seconds that the first rank needs for their rows.
  double collect(const Step& step, Range batches) {
    const Index size = file.state.layout.batch_size(step.level);
    const Range samples{batches.begin * size, batches.end * size};
    std::vector<Moments> moments = measured_.levels[step.level].moments;
    for (Moments& one : moments) {
      const auto count = static_cast<double>(batches.size());
      for (double& value : one.squares) value *= count / static_cast<double>(one.count - 1);
      for (double& value : one.within) value *= count / static_cast<double>(one.count);
      one.count = batches.size();
    }
    file.add(step.level, samples, {}, moments);
    if (!step.keeps_rows) return 0;
    file.state.levels[step.level].rows += interval_of(samples);
    const double values = static_cast<double>(samples.size()) * row_size(step.level);
    stored_values_ += values;
    return values * (intake_per_value_ + sizeof(double) / bytes_per_second);
  }

  void restart() {
    file = EnsembleFile({}, EnsembleState(measured_.layout, {}, 0));
    stored_values_ = 0;
  }

  double commit_seconds() const { return commit_seconds_ + commit_per_value_ * stored_values_; }
  double row_size(Index level) const { return static_cast<double>(file.state.layout.row_size(level)); }

  EnsembleFile file;

 private:
  double time_commit(Index rows) {
    const auto folder = std::filesystem::temp_directory_path() / fmt::format("nnlod-projection-{}", getpid());
    std::filesystem::create_directories(folder);
    EnsembleFile trial(folder / "ensemble.h5", file.state);
    std::vector<double> values(rows * file.state.layout.row_size(0));
    std::ranges::generate(values, std::minstd_rand(1));
    const double intake = median_seconds(
        [&] {
          trial.add(0, {0, rows}, values, measured_.levels[0].moments);
        },
        1);
    if (rows > 0) intake_per_value_ = intake / static_cast<double>(values.size());
    const double seconds = median_seconds([&] { trial.commit(); }, 1);
    std::filesystem::remove_all(folder);
    return seconds;
  }

  const EnsembleState& measured_;
  std::vector<double> noise_;
  double intake_per_value_ = 0, commit_seconds_ = 0, commit_per_value_ = 0, stored_values_ = 0;
};

Range batches_of(const Step& step, const EnsembleLayout& layout) {
  const Index size = layout.batch_size(step.level);
  return {step.samples.begin / size, step.samples.end / size};
}

/// The seconds of a run, by what an average rank does in them.
class Simulation {
 public:
  Simulation(Model& model, int ranks) : model_(model), ranks_(ranks) {}

  void run(const EnsembleGoal& goal) {
    Schedule schedule(model_.file, goal);
    for (Step step;; ++steps) {
      seconds["scheduling"] += median_seconds([&] { step = schedule.next(); }, 1);
      if (step.samples.empty()) break;
      take(step);
    }
    seconds["commits"] += model_.commit_seconds();
  }

  double now() const {
    double sum = 0;
    for (const auto& phase : seconds) sum += phase.second;
    return sum;
  }

  PhaseSeconds seconds;
  Index steps = 0, rounds = 0, longest_assignment = 0;

 private:
  void take(const Step& step) {
    const EnsembleLayout& layout = model_.file.state.layout;
    const Range batches = batches_of(step, layout);
    LoadBalancer balancer(batches, ranks_, level_capacity(layout, step), goes_in_pairs(layout, step.level),
                          sample_times_[step.level]);
    for (Index next = batches.begin; !balancer.is_done(); next = balancer.finished(), ++rounds) {
      seconds["scheduling"] +=
          median_seconds([&] { balancer.begin_round(next_commit_ - now()), balancer.assignment(0); }, 1);
      const std::vector<WorkDone> work_done = simulate(step.level, balancer.assignments());
      seconds["scheduling"] += median_seconds([&] { balancer.end_round(work_done); }, 1);
      const double for_rows = model_.collect(step, {next, balancer.finished()});
      seconds["rows"] += for_rows + (step.keeps_rows ? ranks_ * message_seconds : 0);
      const auto vectors = static_cast<double>(3 * layout.variates(step.level).size());
      const auto bytes =
          sizeof(double) * (6 * static_cast<double>(layout.variate_values(step.level)) + 3.0 * ranks_);
      seconds["network"] +=
          2 * std::log2(ranks_) * latency * (small_collectives + vectors) + bytes / bytes_per_second;
      if (now() < next_commit_) continue;
      seconds["commits"] += model_.commit_seconds();
      next_commit_ = now() + commit_interval({}, model_.commit_seconds());
    }
  }

  std::vector<WorkDone> simulate(Index level, const std::vector<Assignment>& assignments) {
    std::vector<WorkDone> work_done(ranks_);
    double busy = 0, longest = 0;
    for (int rank = 0; rank < ranks_; ++rank) {
      WorkDone& done = work_done[rank];
      for (const Range& range : assignments[rank].samples) {
        for (Index batch = range.begin; batch < range.end && assignments[rank].goes_on(done); ++batch)
          done = {done.samples + 1, done.seconds + model_.batch_seconds(level, rank, batch)};
      }
      busy += done.seconds / ranks_;
      longest = std::max(longest, done.seconds);
      longest_assignment = std::max(longest_assignment, static_cast<Index>(done.samples));
    }
    seconds["samples"] += busy;
    seconds["wait"] += longest - busy;
    return work_done;
  }

  Model& model_;
  int ranks_;
  std::map<Index, SampleTimes> sample_times_;
  double next_commit_ = LoopOptions().commit_seconds;
};

struct SleepingWork : SampleWork {
  explicit SleepingWork(Model& own) : model(own) {}
  Index capacity() const override { return level_capacity(model.file.state.layout, step); }
  Index kind() const override { return step.level; }
  void compute(Index batch) override {
    sleep_for(model.batch_seconds(step.level, Comm::world().rank(), batch));
  }
  void collect(Range finished) override { sleep_for(model.collect(step, finished)); }
  void commit() override { sleep_for(model.commit_seconds()); }

  Model& model;
  Step step;
};

/// Collective. Every rank follows the schedule itself.
double real_seconds(Model& model, const EnsembleGoal& goal) {
  const Teams teams(Comm::world(), 1);
  PhaseSeconds phases;
  SampleLoop loop(teams, {}, phases);
  SleepingWork work(model);
  const EnsembleLayout& layout = work.model.file.state.layout;
  Schedule schedule(work.model.file, goal);
  teams.all.barrier();
  const Stopwatch watch;
  while (!(work.step = schedule.next()).samples.empty()) {
    loop.set_in_pairs(goes_in_pairs(layout, work.step.level));
    loop.run(batches_of(work.step, layout), work);
  }
  work.commit();
  return watch.seconds();
}

void project(int argc, char** argv) {
  namespace po = boost::program_options;
  const Comm world = Comm::world();
  std::string path;
  double ranks = world.size(), samples = 1e12, tolerance = 0, max_rows = 0, spread = 0.1;
  po::options_description options;
  options.add_options()("file", po::value(&path)->required())("ranks", po::value(&ranks))(
      "samples", po::value(&samples))("tolerance", po::value(&tolerance))("max_rows", po::value(&max_rows))(
      "spread", po::value(&spread));
  po::variables_map given;
  po::store(po::command_line_parser(argc, argv)
                .options(options)
                .positional(po::positional_options_description().add("file", 1))
                .run(),
            given);
  po::notify(given);
  EnsembleGoal goal{{0, static_cast<Index>(samples)}};
  if (tolerance > 0) goal.tolerance = tolerance;
  if (max_rows > 0) goal.max_rows = static_cast<Index>(max_rows);

  const EnsembleState measured = EnsembleState::read(Hdf5Reader(path));
  Model model(measured, spread);
  const double real = world.size() > 1 ? real_seconds(model, goal) : 0;
  if (!world.is_root()) return;
  model.restart();
  Simulation simulation(model, static_cast<int>(ranks));
  simulation.run(goal);
  fmt::print("{{\"projected_seconds\": {:.4g}, \"steps\": {}, \"rounds\": {}, \"longest_assignment\": {}",
             simulation.now(), simulation.steps, simulation.rounds, simulation.longest_assignment);
  if (world.size() > 1) fmt::print(", \"real_seconds\": {:.4g}", real);
  for (const auto& [phase, seconds] : simulation.seconds) fmt::print(", \"{}\": {:.4g}", phase, seconds);
  fmt::print("}}\n");
}

}  // namespace
}  // namespace nnlod

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  nnlod::project(argc, argv);
  MPI_Finalize();
}
