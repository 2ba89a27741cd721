#include "store/load_balancer.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <random>

namespace nnlod {
namespace {

struct Outcome {
  /// By sample; -1 if it was not computed.
  std::vector<int> team;
  double seconds = 0;
  double busy_seconds = 0;
  int rounds = 0;

  double share(int of) const {
    return static_cast<double>(std::ranges::count(team, of)) / static_cast<double>(team.size());
  }
  double wait(int teams) const { return 1 - busy_seconds / (teams * seconds); }
};

/// Runs the rounds on a clock of its own, and checks the balancer's promises. `cost` takes a team and the
/// time.
Outcome simulate(Range samples, int teams, Index capacity, bool in_pairs,
                 const std::function<double(int, double)>& cost) {
  SampleTimes sample_times;
  LoadBalancer balancer(samples, teams, capacity, in_pairs, sample_times);
  Outcome outcome{std::vector(samples.size(), -1)};
  std::vector<std::vector<Index>> held(teams);
  while (!balancer.is_done() && outcome.rounds++ <= samples.size()) {
    balancer.begin_round(60);
    const std::vector<Assignment> assignments = balancer.assignments();
    EXPECT_EQ(balancer.assignment(teams - 1).samples, assignments.back().samples);
    std::vector<WorkDone> work_done(teams);
    for (int team = 0; team < teams; ++team) {
      WorkDone& done_so_far = work_done[team];
      for (const Range& range : assignments[team].samples) {
        for (Index sample = range.begin; sample < range.end; ++sample) {
          if (!assignments[team].goes_on(done_so_far)) break;
          EXPECT_EQ(std::exchange(outcome.team.at(sample - samples.begin), team), -1);
          held[team].push_back(sample);
          done_so_far = {done_so_far.samples + 1,
                         done_so_far.seconds + cost(team, outcome.seconds + done_so_far.seconds)};
        }
      }
      EXPECT_LE(std::ssize(held[team]), capacity);
      outcome.busy_seconds += done_so_far.seconds;
    }
    outcome.seconds += std::ranges::max(work_done, {}, &WorkDone::seconds).seconds;
    balancer.end_round(work_done);
    EXPECT_EQ(balancer.finished(),
              samples.begin + (std::ranges::find(outcome.team, -1) - outcome.team.begin()));
    for (std::vector<Index>& own : held)
      std::erase_if(own, [&](Index one) { return one < balancer.finished(); });
  }
  EXPECT_EQ(balancer.finished(), samples.end);
  return outcome;
}

TEST(LoadBalancer, GivesEachSampleOnceWhateverTheCosts) {
  std::mt19937 random(1);
  const auto up_to = [&](int most) { return static_cast<int>(1 + random() % most); };
  for (int trial = 0; trial < 300; ++trial) {
    std::lognormal_distribution<double> cost(-up_to(12), 0.5 * up_to(6));
    const Index first = up_to(4);
    simulate({first, first + up_to(400)}, up_to(9), up_to(trial % 2 == 0 ? 3 : 100), trial % 3 == 0,
             [&](int team, double) { return cost(random) * (team == 1 ? 1 + trial % 50 : 1); });
  }
}

TEST(LoadBalancer, ATeamAtHalfSpeedTakesAThird) {
  std::mt19937 random(2);
  std::normal_distribution<double> noise(1, 0.1);
  for (const auto& [samples, capacity, seconds] : {std::tuple(45, 1024, 0.4), std::tuple(300, 2, 5.0),
                                                   std::tuple(300, 38, 0.05), std::tuple(9000, 1024, 1e-3)}) {
    for (const int slow : {0, 1}) {
      const Outcome outcome = simulate(
          {0, samples}, 2, capacity, capacity > 100,
          [&, base = seconds](int team, double) { return base * noise(random) * (team == slow ? 2 : 1); });
      EXPECT_NEAR(outcome.share(slow), 1.0 / 3, 0.03) << samples;
      EXPECT_LT(outcome.wait(2), 0.1) << samples;
    }
  }
}

TEST(LoadBalancer, FollowsATeamThatSlowsDownAndRecovers) {
  const Outcome outcome = simulate({0, 8000}, 4, 1024, true, [](int team, double now) {
    return team == 2 && std::fmod(now, 7) > 3 ? 0.05 : 0.01;
  });
  EXPECT_LT(outcome.wait(4), 0.07);
}

TEST(LoadBalancer, KeepsPairsTogetherAndRoundsLongOnManyTeams) {
  std::mt19937 random(3);
  std::normal_distribution<double> noise(0.1, 0.01);
  const Outcome outcome =
      simulate({1, 400'001}, 2000, 1024, true, [&](int, double) { return noise(random); });
  Index parted = 0;
  for (std::size_t k = 1; k + 1 < outcome.team.size(); k += 2)
    parted += outcome.team[k] != outcome.team[k + 1] ? 1 : 0;
  EXPECT_LT(parted, 20'000);
  EXPECT_LT(outcome.rounds, 15);
  EXPECT_LT(outcome.wait(2000), 0.06);
}

}  // namespace
}  // namespace nnlod
