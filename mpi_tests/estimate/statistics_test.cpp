#include <gtest/gtest.h>

#include <cmath>

#include "core/random.hpp"
#include "estimate/multilevel.hpp"
#include "estimate/quantity_statistics.hpp"

namespace nnlod {
namespace {

TEST(IndexSet, IsNamedByItsRuns) {
  IndexSet set;
  for (const Range range : {Range{7, 8}, Range{0, 3}, Range{9, 9}, Range{3, 5}}) set += interval_of(range);
  EXPECT_EQ(indices_text(set), "0-4, 7");
  EXPECT_EQ(indices_in(set), (std::vector<Index>{0, 1, 2, 3, 4, 7}));
  EXPECT_EQ(first_range(IndexSet(interval_of({2, 20})) - set), (Range{5, 7}));
  for (Index k = 10; k < 100; k += 2) set += k;
  EXPECT_TRUE(indices_text(set).ends_with("26, 28, ..."));
}

TEST(Moments, KeepASmallVarianceBesideALargeMean) {
  const Comm world = Comm::world();
  Moments all(1);
  for (const Range batch : {Range{0, 1}, Range{1, 1}, Range{1, 400}, Range{400, 1001}}) {
    std::vector<double> mine;
    for (Index k = batch.begin + world.rank(); k < batch.end; k += world.size()) mine.push_back(1e12 + k);
    all.merge(Moments::of(mine, 1, world));
  }
  EXPECT_EQ(all.count, 1001);
  EXPECT_NEAR(all.mean[0], 1e12 + 500, 1e-3);
  EXPECT_NEAR(all.variance()[0], 1001.0 * 1002 / 12, 0.1);
}

QuantityStatistics statistics_of(const std::vector<LevelValues>& levels,
                                 const std::vector<double>& quantile_levels,
                                 const std::vector<double>& thresholds) {
  std::vector<Moments> terms;
  for (LevelValues level : levels) {
    for (std::size_t i = 0; i < level.coarse.size(); ++i) level.fine[i] -= level.coarse[i];
    terms.push_back(Moments::of(level.fine, 1, Comm::self()));
  }
  return quantity_statistics(terms, Distribution(levels), quantile_levels, thresholds, thresholds);
}

TEST(QuantityStatistics, MatchTheTables) {
  const auto statistics = statistics_of({{{4, 1, 3, 2, 5}, {}}}, {0, 0.3, 1}, {3.0});
  EXPECT_DOUBLE_EQ(statistics.mean, 3);
  EXPECT_NEAR(statistics.interval[1], 3 + 2.776445 * std::sqrt(0.5), 1e-6);
  EXPECT_EQ(statistics.quantiles[0].value, 1);
  EXPECT_DOUBLE_EQ(statistics.quantiles[1].value, 2.2);
  EXPECT_EQ(statistics.quantiles[2].value, 5);
  for (const Chance& chance : {statistics.above[0], statistics.below[0]}) {
    EXPECT_DOUBLE_EQ(chance.probability, 0.4);
    EXPECT_NEAR(chance.interval[0], 0.1176, 1e-4);
    EXPECT_NEAR(chance.interval[1], 0.7693, 1e-4);
  }
  std::vector<double> hundred(100);
  std::iota(hundred.begin(), hundred.end(), 1);
  const Distribution distribution({LevelValues{hundred, {}}});
  EXPECT_EQ(distribution.quantile_interval(0.5), (std::array<double, 2>{40, 61}));
  EXPECT_EQ(distribution.quantile_interval(0.01)[0], -HUGE_VAL);
}

TEST(QuantityStatistics, LeaveUndefinedWhatOneSampleCannotSay) {
  const auto statistics = statistics_of({{{7}, {}}}, {0.5}, {});
  EXPECT_EQ(statistics.quantiles[0].value, 7);
  EXPECT_TRUE(std::isnan(statistics.standard_error));
  EXPECT_TRUE(std::isnan(statistics_of({{{7}, {}}, {}}, {0.5}, {1.0}).quantiles[0].value));
}

bool covers(const std::array<double, 2>& interval, double value) {
  return interval[0] < value && value < interval[1];
}

/// The logarithm of the truth is a standard normal. That of the cheap level is shifted, shrunk and noisy.
std::vector<LevelValues> noisy_levels(int seed, int cheap_count, int exact_count, double (*shape)(double)) {
  std::vector<LevelValues> levels(2);
  for (int k = 0; k < cheap_count + exact_count; ++k) {
    const double truth = Random(seed).normal(2 * k);
    const double cheap = 0.3 + 0.8 * truth + 0.1 * Random(seed).normal(2 * k + 1);
    if (k < exact_count) levels[1].fine.push_back(shape(truth));
    (k < exact_count ? levels[1].coarse : levels[0].fine).push_back(shape(cheap));
  }
  return levels;
}

constexpr int trials = 400;
/// Three standard deviations of the count of 95% intervals that cover.
constexpr int count_margin = 13;

TEST(QuantityStatistics, CoverTheLastLevelHoweverPoorTheFirst) {
  int means_covered = 0, shares_covered = 0;
  double quantile_sum = 0;
  for (int seed = 0; seed < trials; ++seed) {
    const auto statistics =
        statistics_of(noisy_levels(seed, 400, 100, [](double x) { return x; }), {0.1}, {0.0});
    means_covered += covers(statistics.interval, 0) ? 1 : 0;
    shares_covered += covers(statistics.above[0].interval, 0.5) ? 1 : 0;
    quantile_sum += statistics.quantiles[0].value;
  }
  EXPECT_NEAR(means_covered, 0.95 * trials, count_margin);
  EXPECT_NEAR(shares_covered, 0.95 * trials, count_margin);
  EXPECT_NEAR(quantile_sum / trials, -1.2816, 0.04);
}

// Here the few exact samples hold nearly all the error.
TEST(QuantityStatistics, SmoothedCorrectionsCoverWithFewExactSamples) {
  if (Comm::world().size() > 1) GTEST_SKIP() << "it runs on one rank";
  const std::vector<double> shares{0.05, 0.5, 0.95}, truths{std::exp(-1.64485), 1, std::exp(1.64485)};
  std::array<int, 6> covered{};
  for (int seed = 0; seed < trials; ++seed) {
    const auto statistics = statistics_of(noisy_levels(seed, 5000, 32, [](double x) { return std::exp(x); }),
                                          shares, truths);
    for (int k = 0; k < 3; ++k) {
      covered[k] += covers(statistics.quantiles[k].interval, truths[k]) ? 1 : 0;
      covered[3 + k] += covers(statistics.below[k].interval, shares[k]) ? 1 : 0;
    }
  }
  for (const int count : covered) EXPECT_NEAR(count, 0.95 * trials, count_margin);
}

TEST(NextStage, TendsToTheOptimalShares) {
  std::vector<LevelLoad> levels{{32, 1, 1}, {32, 1e-2, 4}, {32, 1e-4, 25}};
  while (levels[0].samples < 1000000) {
    const std::vector<Index> counts = next_stage(levels);
    for (int level = 0; level < 3; ++level) levels[level].samples = counts[level];
  }
  EXPECT_NEAR(1.0 * levels[0].samples / levels[1].samples, 20, 0.01);
  EXPECT_NEAR(1.0 * levels[0].samples / levels[2].samples, 500, 1);
}

TEST(NextStage, KeepsToTheCapAndDoesNotWasteCostlySamples) {
  EXPECT_EQ(next_stage({{100, 1, 1, 101}, {32, 1e-6, 100, 101}})[0], 101);
  EXPECT_EQ(next_stage({{101, 1, 1, 101}, {32, 1e-6, 100, 101}}), (std::vector<Index>{101, 32}));
  EXPECT_EQ(next_stage({{32, 0, 1}, {32, 0, 100}}), (std::vector<Index>{32, 32}));
}

}  // namespace
}  // namespace nnlod
