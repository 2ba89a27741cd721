#include "store/dealer.hpp"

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

/// Plays the rounds on a clock of its own, and checks the dealer's promises. `cost` takes a team and the
/// time.
Outcome play(Range samples, int teams, Index capacity, bool in_pairs,
             const std::function<double(int, double)>& cost) {
  Paces paces;
  Dealer dealer(samples, teams, capacity, in_pairs, paces);
  Outcome outcome{std::vector(samples.size(), -1)};
  std::vector<std::vector<Index>> held(teams);
  while (!dealer.is_done() && outcome.rounds++ <= samples.size()) {
    dealer.deal(60);
    const std::vector<Hand> hands = dealer.hands();
    EXPECT_EQ(dealer.hand(teams - 1).samples, hands.back().samples);
    std::vector<Effort> efforts(teams);
    for (int team = 0; team < teams; ++team) {
      Effort& effort = efforts[team];
      for (const Range& range : hands[team].samples) {
        for (Index sample = range.begin; sample < range.end; ++sample) {
          if (!hands[team].goes_on(effort)) break;
          EXPECT_EQ(std::exchange(outcome.team.at(sample - samples.begin), team), -1);
          held[team].push_back(sample);
          effort = {effort.samples + 1, effort.seconds + cost(team, outcome.seconds + effort.seconds)};
        }
      }
      EXPECT_LE(std::ssize(held[team]), capacity);
      outcome.busy_seconds += effort.seconds;
    }
    outcome.seconds += std::ranges::max(efforts, {}, &Effort::seconds).seconds;
    dealer.settle(efforts);
    EXPECT_EQ(dealer.finished(),
              samples.begin + (std::ranges::find(outcome.team, -1) - outcome.team.begin()));
    for (std::vector<Index>& own : held)
      std::erase_if(own, [&](Index one) { return one < dealer.finished(); });
  }
  EXPECT_EQ(dealer.finished(), samples.end);
  return outcome;
}

TEST(Dealer, GivesEachSampleOnceWhateverTheCosts) {
  std::mt19937 random(1);
  const auto up_to = [&](int most) { return static_cast<int>(1 + random() % most); };
  for (int trial = 0; trial < 300; ++trial) {
    std::lognormal_distribution<double> cost(-up_to(12), 0.5 * up_to(6));
    const Index first = up_to(4);
    play({first, first + up_to(400)}, up_to(9), up_to(trial % 2 == 0 ? 3 : 100), trial % 3 == 0,
         [&](int team, double) { return cost(random) * (team == 1 ? 1 + trial % 50 : 1); });
  }
}

TEST(Dealer, ATeamAtHalfSpeedTakesAThird) {
  std::mt19937 random(2);
  std::normal_distribution<double> noise(1, 0.1);
  for (const auto& [samples, capacity, seconds] : {std::tuple(45, 1024, 0.4), std::tuple(300, 2, 5.0),
                                                   std::tuple(300, 38, 0.05), std::tuple(9000, 1024, 1e-3)}) {
    for (const int slow : {0, 1}) {
      const Outcome outcome = play(
          {0, samples}, 2, capacity, capacity > 100,
          [&, base = seconds](int team, double) { return base * noise(random) * (team == slow ? 2 : 1); });
      EXPECT_NEAR(outcome.share(slow), 1.0 / 3, 0.03) << samples;
      EXPECT_LT(outcome.wait(2), 0.1) << samples;
    }
  }
}

TEST(Dealer, FollowsATeamThatSlowsDownAndRecovers) {
  const Outcome outcome = play({0, 8000}, 4, 1024, true, [](int team, double now) {
    return team == 2 && std::fmod(now, 7) > 3 ? 0.05 : 0.01;
  });
  EXPECT_LT(outcome.wait(4), 0.07);
}

TEST(Dealer, KeepsPairsTogetherAndRoundsLongOnManyTeams) {
  std::mt19937 random(3);
  std::normal_distribution<double> noise(0.1, 0.01);
  const Outcome outcome = play({1, 400'001}, 2000, 1024, true, [&](int, double) { return noise(random); });
  Index parted = 0;
  for (std::size_t k = 1; k + 1 < outcome.team.size(); k += 2)
    parted += outcome.team[k] != outcome.team[k + 1] ? 1 : 0;
  EXPECT_LT(parted, 20'000);
  EXPECT_LT(outcome.rounds, 15);
  EXPECT_LT(outcome.wait(2000), 0.06);
}

}  // namespace
}  // namespace nnlod
