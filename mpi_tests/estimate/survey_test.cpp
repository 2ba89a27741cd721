#include "estimate/survey.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "core/random.hpp"

namespace nnlod {
namespace {

constexpr Index surveyed = 600;

/// One coarse element in 1D, so that the outputs of a sample are u at two nodes and then the quantities.
EnsembleLayout layout_with(const std::vector<std::string>& quantities) {
  EnsembleLayout layout;
  layout.discretization.mesh = {1, {1, 1, 1}, {2, 1, 1}};
  layout.cases = {{"", quantities}};
  return layout;
}

/// Candidate k gives all outputs as 5 + scale_k (x + noise_k e_k), for independent standard normals.
Survey noisy_candidates(const std::vector<double>& noises, const std::vector<double>& scales) {
  Survey survey(layout_with({"q"}), std::ssize(noises));
  for (Index k = 0; k < std::ssize(noises); ++k) {
    for (Index sample = 0; sample < surveyed; ++sample) {
      const double value =
          5 + scales[k] * (Random(0).normal(sample) + noises[k] * Random(1 + k).normal(sample));
      survey.record(k, sample, std::vector(3, value));
    }
  }
  return survey;
}

PairCost summed(const std::vector<double>& costs) {
  return [=](Index coarse, Index fine) { return costs[fine] + (coarse < 0 ? 0 : costs[coarse]); };
}

/// The root of the time to a unit error, from the true correlations: 1 / sqrt((1 + a^2) (1 + b^2)).
double true_effort(const std::vector<Index>& chain, const std::vector<double>& noises, const PairCost& cost) {
  double effort = std::sqrt(cost(-1, chain[0]));
  for (std::size_t k = 1; k < chain.size(); ++k) {
    const double explained =
        1 / (1 + std::pow(noises[chain[k]], 2)) / (1 + std::pow(noises[chain[k - 1]], 2));
    effort += std::sqrt((1 - explained) * cost(chain[k - 1], chain[k]));
  }
  return effort;
}

const EnsembleGoal goal{.window = {0, 1000000}, .tolerance = 1e-3, .targets = {{"q"}}};

TEST(ChoiceOfLevels, IsNearlyTheBestOfAllChains) {
  for (int seed = 0; seed < 30; ++seed) {
    const Random random(100 + seed);
    std::vector<double> noises, costs;
    for (int k = 0; k < 5; ++k) {
      noises.push_back(k == 4 ? 0 : std::exp(random.normal(k) - 1 - 0.7 * k));
      costs.push_back(std::exp(0.5 * random.normal(10 + k) + 2.0 * k));
    }
    double best = INFINITY;
    for (int subset = 0; subset < 16; ++subset) {
      std::vector<Index> chain;
      for (int k = 0; k < 5; ++k) {
        if (k == 4 || (subset >> k & 1) != 0) chain.push_back(k);
      }
      best = std::min(best, true_effort(chain, noises, summed(costs)));
    }
    const auto chosen = cheapest_chain(noisy_candidates(noises, {1, 1, 1, 1, 1}), goal, summed(costs));
    EXPECT_LT(true_effort(chosen, noises, summed(costs)), 1.1 * best) << seed;
  }
}

TEST(ChoiceOfLevels, SkipsWhatIsUselessDearOrForbidden) {
  const Survey survey = noisy_candidates({100, 0.05, 0.05, 0}, {1, 1, 1, 1});
  EXPECT_EQ(cheapest_chain(survey, goal, summed({1, 2, 900, 1000})), (std::vector<Index>{1, 3}));
  EXPECT_EQ(cheapest_chain(survey, goal, summed({1, INFINITY, 5, 1000})), (std::vector<Index>{2, 3}));
  EXPECT_EQ(cheapest_chain(survey, goal, summed({1, 999, 999, 1000})), (std::vector<Index>{3}));
}

TEST(ChoiceOfLevels, TakesOneLevelForAFieldWithoutRandomness) {
  EXPECT_EQ(cheapest_chain(noisy_candidates({0, 0}, {0, 0}), goal, summed({1, 100})),
            (std::vector<Index>{1}));
}

TEST(ChoiceOfLevels, WeighsEachLevelToMatchTheLast) {
  const auto weights = chain_weights(noisy_candidates({0, 0, 0}, {0.25, 2, 1}), goal, {0, 1, 2});
  for (const auto& [level, weight] : {std::pair(0, 4.0), std::pair(1, 0.5), std::pair(2, 1.0)})
    EXPECT_NEAR(weights[level][1], weight, 1e-4);
}

TEST(ChoiceOfLevels, FollowsTheTarget) {
  // Each cheap candidate gets one quantity nearly right, and the other not at all.
  Survey survey(layout_with({"a", "b"}), 3);
  for (Index sample = 0; sample < surveyed; ++sample) {
    const auto normal = [&](int stream) { return 5 + Random(stream).normal(sample); };
    survey.record(0, sample, std::vector{0.0, 0.0, normal(0) + 0.01 * normal(4), normal(2)});
    survey.record(1, sample, std::vector{0.0, 0.0, normal(3), normal(1) + 0.01 * normal(5)});
    survey.record(2, sample, std::vector{0.0, 0.0, normal(0), normal(1)});
  }
  for (const auto& [target, helper] : {std::pair("a", 0), std::pair("b", 1)}) {
    const EnsembleGoal own{.window = goal.window, .tolerance = 1e-3, .targets = {{target}}};
    EXPECT_EQ(cheapest_chain(survey, own, summed({1, 1, 100})), (std::vector<Index>{helper, 2}));
  }
}

}  // namespace
}  // namespace nnlod
