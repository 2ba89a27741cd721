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
                                 const std::vector<double>& thresholds, double size_of_bias = 0) {
  std::vector<MeanTerm> terms;
  for (LevelValues level : levels) {
    for (std::size_t i = 0; i < level.coarse.size(); ++i) level.fine[i] -= level.coarse[i];
    terms.push_back({Moments::of(level.fine, 1, Comm::self()), batch_skewness(level.fine, 1)});
  }
  const Bias bias{{size_of_bias}};
  const Distribution distribution(levels);
  QuantityStatistics statistics = mean_statistics(terms, bias);
  for (const double level : quantile_levels)
    statistics.quantiles.push_back(quantile_of(distribution, level, bias));
  for (const double threshold : thresholds) {
    statistics.above.push_back(chance_of(distribution, Side::above, threshold, bias));
    statistics.below.push_back(chance_of(distribution, Side::below, threshold, bias));
  }
  return statistics;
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
    const auto statistics =
        statistics_of(noisy_levels(seed, 5000, 32, [](double x) { return std::exp(x); }), shares, truths);
    for (int k = 0; k < 3; ++k) {
      covered[k] += covers(statistics.quantiles[k].interval, truths[k]) ? 1 : 0;
      covered[3 + k] += covers(statistics.below[k].interval, shares[k]) ? 1 : 0;
    }
  }
  for (const int count : covered) EXPECT_NEAR(count, 0.95 * trials, count_margin);
}

TEST(QuantityStatistics, CoverTheMeanOfSkewedValues) {
  for (const double deviation : {0.0, 0.5, 1.5, -1.5}) {
    int covered = 0;
    for (int seed = 0; seed < 1000; ++seed) {
      std::vector<double> values(100);
      for (int k = 0; k < 100; ++k) {
        const double normal = Random(seed).normal(k);
        values[k] = deviation == 0 ? normal : deviation * std::exp(deviation * normal);
      }
      covered += covers(statistics_of({{values, {}}}, {}, {}).interval,
                        deviation * std::exp(deviation * deviation / 2))
                     ? 1
                     : 0;
    }
    EXPECT_NEAR(covered, 950, 30) << deviation;
  }
}

TEST(QuantityStatistics, WidenEveryIntervalByTheBias) {
  const auto statistics = statistics_of({{std::vector(50, 7.0), {}}}, {0.5}, {7.1, 8}, 0.1);
  EXPECT_NEAR(statistics.interval[0], 7 - 0.196, 1e-4);
  EXPECT_NEAR(statistics.quantiles[0].interval[1], 7 + 0.196, 1e-4);
  EXPECT_EQ(statistics.above[0].interval[1], 1);
  EXPECT_LT(statistics.above[1].interval[1], 0.08);
  const auto unknown = statistics_of({{{1, 2, 3}, {}}}, {0.5}, {2}, NAN);
  for (const auto& interval : {unknown.interval, unknown.quantiles[0].interval, unknown.above[0].interval})
    EXPECT_TRUE(std::isnan(interval[0]) && std::isnan(interval[1]));
}

/// The values limit + first * ratio^k on three meshes, times a factor that differs from field to field.
MeshSequence geometric_sequence(double limit, double first, double ratio) {
  const auto moments = [](double value) {
    return Moments::of(std::vector{0.99 * value, value, value, 1.01 * value}, 1, Comm::self());
  };
  const double coarse = limit + first, middle = limit + first * ratio, fine = limit + first * ratio * ratio;
  return {{moments(fine), moments(middle), moments(fine - middle)}, moments(middle - coarse)};
}

const std::vector<Output> one_quantity{{Output::Kind::quantity, 0, "q", {}, 0, {0, 1}, {0, 1}}};

TEST(Convergence, FindsTheLimitAtAnyOrder) {
  for (const double ratio : {0.25, 0.35, 0.5, 0.7}) {
    const MeshSequence sequence = geometric_sequence(3, 0.4, ratio);
    const Convergence found = convergence_of(one_quantity, {sequence})[0];
    const double error = 0.4 * ratio * ratio;
    EXPECT_NEAR(sequence.finest.first.mean[0] + found.extrapolation * sequence.finest.difference.mean[0], 3,
                0.01 * error);
    const PairedMoments itself{sequence.finest.first, sequence.finest.first,
                               sequence.finest.first.slice({0, 1}, 0)};
    const double bias = method_bias(itself, sequence, found).at(3 + error);
    EXPECT_GT(bias, 0.99 * error);
    EXPECT_LT(bias, 2 * error);
    EXPECT_LT(extrapolated_bias(sequence, found).at(3 + error), bias);
  }
}

TEST(Convergence, KnowsNoBiasWithoutALimit) {
  const MeshSequence sequence = geometric_sequence(-100, 110, 1.01);
  const Convergence found = convergence_of(one_quantity, {sequence})[0];
  EXPECT_EQ(found.extrapolation, 0);
  EXPECT_TRUE(std::isnan(extrapolated_bias(sequence, found).at(10)));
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
