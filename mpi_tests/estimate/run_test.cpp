#include <gtest/gtest.h>

#include <csignal>

#include "core/random.hpp"
#include "estimate/multilevel.hpp"
#include "estimate/run_ensemble.hpp"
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
    adopt(SamplingPlan::side_by_side(methods));
    layout.cases = {{"", {"left"}}};
    layout.quantile_levels = {0.5};
  }

  void adopt(const SamplingPlan& plan) {
    layout.plan = plan;
    layout.plan.field_cost = 1e-3;
    for (PlannedLevel& level : layout.plan.levels) level.cost = level.methods.size() == 1 ? 2e-3 : 12e-3;
  }

  /// Makes or continues a file; the true solution has mean 10 and variance 4.
  EnsembleState run(const std::string& name, const EnsembleGoal& goal, const Comm& comm = Comm::world()) {
    watch_for_stop();
    const ObservedCase observed{
        layout.discretization, {}, {{"left", [](const Solution& solution) { return solution.coarse[0]; }}}};
    const auto cheap =
        make_level({observed}, std::make_unique<AffineSolver>(7, cheap_scale, visit), 0, Comm::self());
    const auto exact = make_level({observed}, std::make_unique<AffineSolver>(10, 2, visit), 0, Comm::self());
    std::vector<CoupledSolvers> levels;
    for (Index k = 0; k < layout.level_count(); ++k) {
      std::vector<CoupledSolvers::Member> members{{"cheap", cheap.get()}, {"true", exact.get()}};
      members.resize(layout.plan.levels[k].methods.size());
      levels.emplace_back(members, std::make_unique<NormalField>(k), Box::cube(1, 2), Comm::self());
    }
    const EnsembleState wanted(layout, {}, goal.window.begin);
    std::optional<EnsembleFile> file;
    if (comm.is_root()) {
      file.emplace(std::filesystem::exists(folder / name) ? EnsembleFile::continued(folder / name, wanted)
                                                          : EnsembleFile(folder / name, wanted));
    }
    PhaseSeconds seconds;
    run_ensemble(layout, goal, Teams(comm, 1), levels, {}, file ? &*file : nullptr, seconds);
    return EnsembleState::read(Hdf5Reader(folder / name));
  }

  std::vector<PlannedMethod> methods{{"cheap", 1e-3}, {"true", 1e-2}};
  EnsembleLayout layout;
  double cheap_scale = 1.8;
  ScratchFolder folder;
  std::function<void(Index)> visit = [](Index) {};
};

FieldEstimate solution_of(const EnsembleState& state) { return estimate_of(state, estimands(state)[0]); }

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
  EXPECT_EQ(indices_text(state.levels[0].failed), "7, 30");
  EXPECT_EQ(indices_text(state.levels[0].samples), "0-6, 8-29, 31-39");
  double sum = 0;
  for (const Index sample : indices_in(state.levels[0].samples)) sum += 10 + 2 * Random(0).normal(sample);
  EXPECT_NEAR(state.levels[0].moments[1].mean[0], sum / 38, 1e-13);
}

TEST_F(EnsembleTest, AMultilevelRunIsTheSameHoweverItIsCutUp) {
  adopt(SamplingPlan::telescoping(methods));
  const EnsembleGoal goal{.window = {0, 1000000}, .tolerance = 4e-3, .pilot_samples = 8};
  const EnsembleState whole = run(fmt::format("alone{}.h5", Comm::world().rank()), goal, Comm::self());
  const FieldEstimate estimate = solution_of(whole);
  const MapNorms norms(layout, layout.outputs()[0]);
  EXPECT_LE(norms.relative_error(estimate), 4e-3);
  EXPECT_GT(norms.relative_error(estimate), 3.6e-3);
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
    EXPECT_EQ(indices_text(cut.levels[level].samples), indices_text(whole.levels[level].samples));
  EXPECT_NEAR(solution_of(cut).mean[0], estimate.mean[0], 1e-12);
  EXPECT_EQ(cut.tallies, whole.tallies);
  EXPECT_EQ(cut.tallies.at("true").at("solves"), cut.samples());
}

TEST_F(EnsembleTest, ThePilotKeepsToTheBudget) {
  adopt(SamplingPlan::telescoping(methods));
  const EnsembleGoal goal{.window = {0, 1000}, .tolerance = 1e-6, .time_budget = 20};
  EnsembleFile file("", EnsembleState(layout, {}, 0));
  EnsembleState& state = file.state;
  Schedule schedule(file, goal);
  for (Step step = schedule.next(); !step.samples.empty(); step = schedule.next()) {
    state.levels[step.level].samples += step.samples.begin;
    state.seconds += step.level == 1 ? 3 : 0.1;
  }
  EXPECT_LT(state.seconds, 23);
  EXPECT_EQ(state.levels[0].sample_count(), 4);
  EXPECT_EQ(state.levels[1].sample_count(), 7);
}

TEST_F(EnsembleTest, BatchesAndWeightsKeepTheStatisticsAndLimitTheRows) {
  adopt(SamplingPlan::telescoping(methods));
  for (const auto& [level, batch, cost] : {std::tuple(0, 64, 2e-4), std::tuple(1, 2, 12e-4)}) {
    layout.plan.levels[level].batch_size = batch;
    layout.plan.levels[level].cost = cost;
    layout.plan.methods[level].weights.assign(2, level == 0 ? 1.25 : 1);
  }
  const EnsembleGoal goal{.window = {0, 1 << 30}, .absolute_tolerance = 5e-3, .targets = {{"left"}}};
  run("e.h5", {.window = goal.window, .absolute_tolerance = 0.02, .targets = goal.targets});
  const EnsembleState state = run("e.h5", goal);
  const LevelState& cheap = state.levels[0];
  EXPECT_GT(cheap.sample_count(), 200000);
  EXPECT_EQ(cheap.row_count(), most_rows(layout, goal, 0));
  EXPECT_LT(cheap.row_count(), 200000);

  double sum = 0, squares = 0;
  for (const Index sample : indices_in(cheap.samples)) {
    sum += Random(0).normal(sample);
    squares += std::pow(Random(0).normal(sample), 2);
  }
  const auto count = static_cast<double>(cheap.sample_count());
  for (const int entry : {0, 2}) {
    EXPECT_NEAR(cheap.moments[0].mean[entry], 7 + 1.8 * sum / count, 1e-11);
    EXPECT_NEAR(cheap.moments[0].variance()[entry], 1.8 * 1.8 * (squares - sum * sum / count) / count, 1e-4);
  }
  const FieldEstimate estimate = estimate_of(state, estimands(state)[1]);
  EXPECT_NEAR(estimate.standard_error[0], 4.8e-3, 2e-4);
  EXPECT_NEAR(estimate.mean[0], 10, 0.02);
  EXPECT_NEAR(estimate.variance[0], 4, 0.05);
}

TEST_F(EnsembleTest, AContinuedRunKeepsItsPlanWhateverAFreshOneWouldBe) {
  adopt(SamplingPlan::telescoping(methods));
  layout.plan.levels[0].batch_size = 8;
  const SamplingPlan first = layout.plan;
  run("e.h5", {.window = {0, 100000}, .tolerance = 0.05});
  layout.plan.levels[0] = {{0, 1}, {9, 4}, "/levels/0", Sampler::block_means, 4, 4, 1.0};
  ASSERT_FALSE(first.has_same_samples(layout.plan));
  if (!Comm::world().is_root()) return;
  const EnsembleFile file = EnsembleFile::continued(folder / "e.h5", EnsembleState(layout, {}, 0));
  EXPECT_EQ(file.state.layout.plan.arrays(), first.arrays());
}

TEST_F(EnsembleTest, AUselessLevelIsLeftOut) {
  adopt(SamplingPlan::telescoping(methods));
  cheap_scale = -1000;
  const EnsembleState state = run("e.h5", {.window = {0, 1000000}, .tolerance = 1e-2});
  EXPECT_EQ(estimands(state)[0].base, 1);
  EXPECT_EQ(state.levels[0].sample_count(), 32);
  EXPECT_NEAR(state.samples(), 400, 100);
  EXPECT_NEAR(solution_of(state).mean[0], 10, 0.4);
  EXPECT_NEAR(Hdf5Reader(folder / "e.h5").read<double>("/multilevel/statistics/left/standard_error")[0], 0.1,
              0.01);
}

}  // namespace
}  // namespace nnlod
