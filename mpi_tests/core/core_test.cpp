#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/expression.hpp"
#include "core/random.hpp"
#include "core/settings.hpp"

namespace nnlod {

TEST(Partition, CoversTheRangeInNearlyEqualParts) {
  const Random random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const Index total = random.below(50, 2 * trial);
    const Index parts = 1 + random.below(12, 2 * trial + 1);
    Index next = 0;
    for (Index part = 0; part < parts; ++part) {
      const Range range = partition(total, parts, part);
      EXPECT_EQ(range.begin, next);
      EXPECT_TRUE(range.size() == total / parts || range.size() == total / parts + 1);
      next = range.end;
    }
    EXPECT_EQ(next, total);
  }
}

TEST(Random, MatchesThePublishedPhiloxVector) {
  const std::array<std::uint32_t, 4> expected{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8};
  EXPECT_EQ(Random(0).bits(0), expected);
}

TEST(Random, DerivedNormalsAreStandardAndUncorrelated) {
  const Random a = Random(3).derive(0);
  const Random b = Random(3).derive(1);
  const int count = 40000;
  double mean = 0, square = 0, product = 0;
  for (int i = 0; i < count; ++i) {
    mean += a.normal(i) / count;
    square += a.normal(i) * a.normal(i) / count;
    product += a.normal(i) * b.normal(i) / count;
  }
  const double four_sigma = 4 / std::sqrt(count);
  EXPECT_NEAR(mean, 0, four_sigma);
  EXPECT_NEAR(square, 1, std::sqrt(2) * four_sigma);
  EXPECT_NEAR(product, 0, four_sigma);
}

TEST(Random, PermutationHoldsEveryIndexOnce) {
  std::vector<Index> order = Random(5).permutation(30);
  EXPECT_FALSE(std::is_sorted(order.begin(), order.end()));
  std::sort(order.begin(), order.end());
  for (Index i = 0; i < 30; ++i) EXPECT_EQ(order[i], i);
}

TEST(Settings, SurviveTextAndNameTheirFirstChange) {
  const Settings stored{{"a.b", "x = 1"}, {"a.empty", ""}, {"c.d", "2"}};
  EXPECT_EQ(settings_from_text(to_text(stored)), stored);
  EXPECT_FALSE(first_change(stored, {{"a.b", "x = 1"}, {"c.d", "2"}}));
  EXPECT_EQ(first_change(stored, {{"a.b", "x = 1"}}).value().key, "c.d");
  EXPECT_EQ(first_change(stored, {{"a.b", "3"}, {"c.d", "2"}}).value().wanted, "3");
}

TEST(Expression, EvaluatesFormulasAndFoldsConstants) {
  EXPECT_DOUBLE_EQ(Expression("key", "sin(pi * x) + y^2", 2)({0.5, 3, 0}), 10);
  EXPECT_EQ(Expression("key", "(x == 1) + (x <= 1) + (x >= 2) + (x != 2)", 1)({1, 0, 0}), 3);
  const Expression constant("key", "2^-6", 1);
  EXPECT_TRUE(constant.is_constant());
  EXPECT_EQ(constant.text(), "0.015625");
}

TEST(Expression, RefusesWhatIsNotAFiniteFunctionOfTheAxes) {
  for (const char* formula : {"z", "1 +", "1,5", "1/0", "nan", "", "x = 0.5 ? 1 : 0"}) {
    EXPECT_THROW(Expression("key", formula, 2), InputError) << formula;
  }
  EXPECT_THROW(Expression("key", "1/x", 1)({0, 0, 0}), InputError);
}

}  // namespace nnlod
