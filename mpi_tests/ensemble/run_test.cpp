#include <gtest/gtest.h>

#include <csignal>

#include "core/random.hpp"
#include "ensemble/multilevel.hpp"
#include "ensemble/run_ensemble.hpp"
#include "parallel/stop_request.hpp"
#include "support/scratch_folder.hpp"

namespace nnlod {
namespace {

/// Two values: a standard normal, and the sample's index.
struct NormalField : FieldSource {
  explicit NormalField(Index stream) : random(stream) {}
  FieldSample draw(Index sample, Range) override {
    Slab slab(Box::cube(1, 2));
    slab.values = {random.normal(sample), static_cast<double>(sample)};
    return {std::move(slab), 1, {}};
  }
  Random random;
};

/// u = shift + scale * the normal, at both nodes.
struct AffineSolver : SampleSolver {
  AffineSolver(double a, double b, const std::function<void(Index)>& hook)
      : shift(a), scale(b), visit(hook) {}
  Range needed_slices() const override { return {0, 2}; }
  std::vector<Solution> solve(const Medium& medium, Detail) override {
    const Slab& field = medium.log_coefficient;
    visit(static_cast<Index>(field.values[1]));
    ++solves;
    Solution solution;
    solution.coarse.assign(2, shift + scale * field.values[0]);
    return {solution};
  }
  PhaseSeconds seconds() const override { return {}; }
  Tallies tallies() const override { return solves > 0 ? Tallies{{"solves", solves}} : Tallies{}; }

  double shift, scale, solves = 0;
  const std::function<void(Index)>& visit;
};

class EnsembleTest : public testing::Test {
 protected:
  EnsembleTest() {
    layout.discretization.mesh = {1, {1, 1, 1}, {2, 1, 1}};
    layout.methods = {"cheap", "true"};
    layout.costs = {1, 10};
    layout.field_cost = 1;
    layout.cases = {{"", {"left"}}};
    layout.quantile_levels = {0.5};
  }

  /// Makes or continues a file; the true solution has mean 10 and variance 4.
  EnsembleState run(const std::string& name, const EnsembleGoal& goal, const Comm& comm = Comm::world()) {
    watch_for_stop();
    EnsembleModel model;
    for (Index series = 0; series < layout.series_count(); ++series)
      model.fields.push_back(std::make_unique<NormalField>(series));
    model.solvers.push_back(std::make_unique<AffineSolver>(7, cheap_scale, visit));
    model.solvers.push_back(std::make_unique<AffineSolver>(10, 2, visit));
    model.quantities = {{[](const Solution& solution) { return solution.coarse[0]; }}};
    const EnsembleState wanted(layout, {}, goal.window.begin);
    std::optional<EnsembleFile> file;
    if (comm.is_root()) {
      file.emplace(std::filesystem::exists(folder / name) ? EnsembleFile::continued(folder / name, wanted)
                                                          : EnsembleFile(folder / name, wanted));
    }
    PhaseSeconds seconds;
    run_ensemble(layout, goal, Teams(comm, 1), model, {}, file ? &*file : nullptr, seconds);
    return EnsembleState::read(Hdf5Reader(folder / name));
  }

  EnsembleLayout layout;
  double cheap_scale = 1.8;
  ScratchFolder folder;
  std::function<void(Index)> visit = [](Index) {};
};

TEST_F(EnsembleTest, EndsAtAFailedSampleOrSetsItAside) {
  visit = [](Index sample) {
    if (sample == 7 || sample == 30) throw SolveError("it diverged");
  };
  std::string message;
  try {
    run("e.h5", {.window = {0, 40}, .max_failures = 1});
  } catch (const SolveError& error) {
    message = error.what();
  }
  EXPECT_TRUE(message.starts_with("sample 30 failed: cheap: it diverged (29 samples saved")) << message;

  const EnsembleState state = run("e.h5", {.window = {0, 40}, .max_failures = 2});
  EXPECT_EQ(state.series[0].failed.text(), "7, 30");
  EXPECT_EQ(state.series[0].samples.text(), "0-6, 8-29, 31-39");
  double sum = 0;
  for (const Index sample : state.series[0].samples.members()) sum += 10 + 2 * Random(0).normal(sample);
  EXPECT_NEAR(state.series[0].moments[1].mean[0], sum / 38, 1e-13);
}

TEST_F(EnsembleTest, AMultilevelRunIsTheSameHoweverItIsCutUp) {
  layout.multilevel = true;
  const EnsembleGoal goal{.window = {0, 1000000}, .tolerance = 4e-3, .pilot_samples = 8};
  const EnsembleState whole = run(fmt::format("alone{}.h5", Comm::world().rank()), goal, Comm::self());
  const FieldEstimate estimate = multilevel_estimate(whole, 0);
  EXPECT_LE(worst_relative_error(whole), 4e-3);
  EXPECT_GT(worst_relative_error(whole), 3.6e-3);
  EXPECT_NEAR(estimate.mean[0], 10, 4 * estimate.standard_error[0]);
  EXPECT_NEAR(estimate.variance[0], 4, 0.6);

  run("cut.h5", {.window = goal.window, .tolerance = 2e-2, .pilot_samples = 8});
  visit = [](Index sample) {
    if (sample == 1000) std::raise(SIGTERM);
  };
  EXPECT_THROW(run("cut.h5", goal), Stopped);
  visit = [](Index) {};
  const EnsembleState cut = run("cut.h5", goal);
  for (int level = 0; level < 2; ++level)
    EXPECT_EQ(cut.series[level].samples.text(), whole.series[level].samples.text());
  EXPECT_NEAR(multilevel_estimate(cut, 0).mean[0], estimate.mean[0], 1e-12);
  EXPECT_EQ(cut.tallies, whole.tallies);
  EXPECT_EQ(cut.tallies.at("true").at("solves"), cut.samples());
}

TEST_F(EnsembleTest, ThePilotKeepsToTheBudget) {
  layout.multilevel = true;
  const EnsembleGoal goal{.window = {0, 1000}, .tolerance = 1e-6, .time_budget = 20};
  EnsembleState state(layout, {}, 0);
  for (Step step = next_step(state, goal); !step.samples.empty(); step = next_step(state, goal)) {
    state.series[step.series].samples.insert({step.samples.begin, step.samples.begin + 1});
    state.seconds += step.series == 1 ? 3 : 0.1;
  }
  EXPECT_LT(state.seconds, 23);
  EXPECT_EQ(state.series[0].samples.size(), 4);
  EXPECT_EQ(state.series[1].samples.size(), 7);
}

TEST_F(EnsembleTest, AUselessLevelIsLeftOut) {
  layout.multilevel = true;
  cheap_scale = -1000;
  const EnsembleState state = run("e.h5", {.window = {0, 1000000}, .tolerance = 1e-2});
  EXPECT_EQ(base_level(state, 0), 1);
  EXPECT_EQ(state.series[0].samples.size(), 32);
  EXPECT_NEAR(state.samples(), 400, 100);
  EXPECT_NEAR(multilevel_estimate(state, 0).mean[0], 10, 0.4);
  EXPECT_NEAR(Hdf5Reader(folder / "e.h5").read<double>("/multilevel/statistics/left/standard_error")[0], 0.1,
              0.01);
}

}  // namespace
}  // namespace nnlod
