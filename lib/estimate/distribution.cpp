#include "estimate/distribution.hpp"

#include <algorithm>
#include <boost/math/distributions/binomial.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <cmath>
#include <numbers>
#include <numeric>
#include <span>

namespace nnlod {
namespace {

using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;

/// The smoothed corrections are tabulated at this many scores, up to the largest on either side.
constexpr int table_size = 2000;
constexpr double largest_score = 6;
/// With fewer samples in its kernel, the spread of a correction has under 20 degrees of freedom, and says too
/// little of its error.
constexpr double least_in_kernel = 40;
/// Of Epanechnikov's kernel K on [-1, 1]: the integral of K^2, and the variance of K^2 taken as a density.
constexpr double kernel_roughness = 3.0 / 5;
constexpr double squared_kernel_variance = 1.0 / 7;
/// n samples without an event leave it a chance of 3 / n at 95%. This, over n^2, is a variance whose interval
/// is that wide: 1.96 sqrt(2.5) = 3.1.
constexpr double unseen_event_variance = 2.5;

double count_of(const LevelValues& level) { return static_cast<double>(level.fine.size()); }

/// Half the width of a level's kernel, in scores. Its bias goes as the square of this, n^(-2/3), and so falls
/// faster than the error, n^(-1/2). The factor is two thirds of the one that is best for a normal
/// distribution function, since an interval can state variance but not bias.
constexpr double widest_reach = 2.4;
double kernel_reach(const LevelValues& level) { return widest_reach / std::cbrt(count_of(level)); }

/// A step from 0 to 1 that is spread from -1 to 1: the integral of Epanechnikov's kernel.
double soft_step(double x) {
  x = std::clamp(x, -1.0, 1.0);
  return 0.5 + x * (0.75 - 0.25 * x * x);
}

/// Adds each mass to `sums`, spread over the entries around its own by a `soft_step` that reaches so many of
/// them. Within the reach the shares lie on a parabola, so three running moments of the masses give any sum.
void add_spread(std::span<const double> masses, double reach, std::span<double> sums) {
  reach = std::max(reach, 0.5);
  const Index count = std::ssize(masses), inner = static_cast<Index>(reach - 0.5);
  const auto position = [&](Index i) { return static_cast<double>(i) - static_cast<double>(count) / 2; };
  std::vector<std::array<double, 3>> moments(count + 1);
  for (Index i = 0; i < count; ++i) {
    const double x = position(i);
    moments[i + 1] = {moments[i][0] + masses[i], moments[i][1] + masses[i] * x,
                      moments[i][2] + masses[i] * x * x};
  }
  const double curvature = 0.75 / (reach * reach * reach), peak = 0.75 / reach - curvature / 12;
  const double at_rim = 1 - soft_step((static_cast<double>(inner) + 0.5) / reach);
  for (Index i = 0; i < count; ++i) {
    const Index first = std::max<Index>(i - inner, 0), end = std::min(i + inner + 1, count);
    const auto within = [&](int power) { return moments[end][power] - moments[first][power]; };
    const double x = position(i);
    sums[i] += peak * within(0) - curvature * (within(2) - 2 * x * within(1) + x * x * within(0)) +
               at_rim * ((first > 0 ? masses[first - 1] : 0) + (end < count ? masses[end] : 0));
  }
}

/// The mean of `term` over a level's samples, and its variance from the spread between the batches.
template <class Term>
std::array<double, 2> batch_mean(const LevelValues& level, const Term& term) {
  double mean = 0, squares = 0, count = 0;
  for (std::size_t first = 0; first < level.fine.size(); first += level.batch) {
    double value = 0;
    for (std::size_t i = first; i < first + level.batch; ++i)
      value += term(i) / static_cast<double>(level.batch);
    const double shift = value - mean;
    mean += shift / ++count;
    squares += shift * (value - mean);
  }
  return {mean, count > 1 ? squares / (count - 1) / count : NAN};
}

/// Values as they are, or the logarithms of values that all have this sign.
struct ValueScale {
  double sign = 0;

  double to(double value) const { return sign == 0 ? value : std::log(sign * value); }
  double from(double value) const { return sign == 0 ? value : sign * std::exp(value); }
};

struct LocationScale {
  /// The spread is the mean absolute deviation, which a long tail sways less than the standard one.
  double centre = 0, spread = 0, skewness = 0;
};

LocationScale location_scale_of(const std::vector<double>& values, const ValueScale& scale) {
  std::vector<double> scaled(values.size());
  std::ranges::transform(values, scaled.begin(), [&](double value) { return scale.to(value); });
  const auto count = static_cast<double>(values.size());
  LocationScale found{std::reduce(scaled.begin(), scaled.end()) / count};
  for (const double value : scaled) {
    found.spread += std::abs(value - found.centre) / count;
    found.skewness += std::pow(value - found.centre, 2) * (value - found.centre) / count;
  }
  if (found.spread <= 1e-11 * (scale.sign == 0 ? std::abs(found.centre) : 1)) return {found.centre};
  found.skewness /= found.spread * found.spread * found.spread;
  return found;
}

/// Logarithms, where they exist and are the less skewed: methods then differ by factors rather than by terms.
ValueScale best_scale(const std::vector<LevelValues>& levels) {
  const ValueScale logarithms{std::copysign(1.0, levels[0].fine[0])};
  const auto has_sign = [&](double value) { return logarithms.sign * value > 0; };
  for (const LevelValues& level : levels) {
    if (!std::ranges::all_of(level.fine, has_sign) || !std::ranges::all_of(level.coarse, has_sign)) return {};
  }
  const auto skewness = [&](const ValueScale& scale) {
    return std::abs(location_scale_of(levels[0].fine, scale).skewness);
  };
  return skewness(logarithms) < skewness({}) ? logarithms : ValueScale();
}

std::array<double, 2> wilson_interval(double share, double count) {
  const double pull = normal_975 * normal_975 / count;
  const double centre = (share + pull / 2) / (1 + pull);
  const double half = std::sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull);
  return {centre - half, centre + half};
}

/// Between the order statistics that leave at most 2.5% on either side, whatever the distribution.
std::array<double, 2> order_interval(const std::vector<double>& sorted, double share) {
  const boost::math::binomial_distribution<double, Policy> below(static_cast<double>(sorted.size()), share);
  const auto first_reaching = [&](double probability) {
    return std::ranges::partition_point(sorted, [&](const double& value) {
      return cdf(below, static_cast<double>(&value - sorted.data())) < probability;
    });
  };
  const auto low = first_reaching(0.025), high = first_reaching(0.975);
  return {low == sorted.begin() ? -HUGE_VAL : low[-1], high == sorted.end() ? HUGE_VAL : *high};
}

}  // namespace

double ErrorTerms::standard_error() const {
  return std::sqrt(std::reduce(variances.begin(), variances.end()));
}

double ErrorTerms::half_width() const {
  const double error = standard_error();
  if (!(error > 0)) return error;
  double inverse = 0;
  for (std::size_t i = 0; i < variances.size(); ++i)
    inverse += std::pow(variances[i] / error / error, 2) / freedoms[i];
  if (!std::isnormal(inverse)) return normal_975 * error;
  return error * quantile(boost::math::students_t_distribution<double, Policy>(1 / inverse), 0.975);
}

Distribution::Distribution(std::vector<LevelValues> levels, bool smooths)
    : levels_(std::move(levels)),
      is_empty_(std::ranges::any_of(levels_, [](const LevelValues& level) { return level.fine.empty(); })) {
  if (is_empty_) return;
  const bool smoothed = smooths && levels_.size() > 1;
  if (smoothed) align();
  sorted_ = levels_[0].fine;
  boost::sort::pdqsort_branchless(sorted_.begin(), sorted_.end());
  if (levels_.size() == 1) return;
  if (smoothed && !scores_.emplace(sorted_).exists()) scores_.reset();

  steps_.reserve(sorted_.size() + table_size + 1);
  for (const double value : std::exchange(sorted_, {})) steps_.emplace_back(value, 1 / count_of(levels_[0]));
  const auto first_level = std::ssize(steps_);
  if (scores_) add_smoothed_steps();
  for (auto level = levels_.begin() + 1; level != levels_.end() && !scores_; ++level) {
    for (const double value : level->fine) steps_.emplace_back(value, 1 / count_of(*level));
    for (const double value : level->coarse) steps_.emplace_back(value, -1 / count_of(*level));
  }
  if (!std::is_sorted(steps_.begin() + first_level, steps_.end()))
    std::sort(steps_.begin() + first_level, steps_.end());
  std::inplace_merge(steps_.begin(), steps_.begin() + first_level, steps_.end());
  rearrange();
}

/// A method's values change alike in both levels that have them, so the sum keeps its expectation.
void Distribution::align() {
  const ValueScale scale = best_scale(levels_);
  for (std::size_t level = levels_.size() - 1; level > 0; --level) {
    const LocationScale fine = location_scale_of(levels_[level].fine, scale),
                        coarse = location_scale_of(levels_[level].coarse, scale);
    const double factor = coarse.spread > 0 ? fine.spread / coarse.spread : 1;
    for (std::vector<double>* values : {&levels_[level].coarse, &levels_[level - 1].fine}) {
      for (double& value : *values)
        value = scale.from(fine.centre + factor * (scale.to(value) - coarse.centre));
    }
  }
}

void Distribution::add_smoothed_steps() {
  constexpr double spacing = 2 * largest_score / table_size;
  // What a kernel spreads beyond the table counts at its ends. That of one sample is the widest.
  constexpr int margin = static_cast<int>(widest_reach / spacing) + 3;
  std::vector<double> heights(table_size + 1 + 2 * margin), own;
  for (auto level = levels_.begin() + 1; level != levels_.end(); ++level) {
    own.assign(heights.size(), 0.0);
    Range filled;
    for (auto [values, sign] : {std::pair(&level->fine, 1.0), std::pair(&level->coarse, -1.0)}) {
      for (double& value : *values) {
        value = scores_->score(value);
        const double at = std::clamp((value + largest_score) / spacing, 0.0, 1.0 * table_size);
        filled = hull(filled, {static_cast<Index>(at), static_cast<Index>(at) + 2});
        own[margin + static_cast<int>(at)] += sign * (1 - (at - std::floor(at))) / count_of(*level);
        own[margin + static_cast<int>(at) + 1] += sign * (at - std::floor(at)) / count_of(*level);
      }
    }
    const double reach = kernel_reach(*level) / spacing;
    const auto around = static_cast<Index>(reach) + 1;
    const auto reached = [&](std::vector<double>& table) {
      return std::span(table).subspan(margin + filled.begin - around, filled.size() + 2 * around);
    };
    add_spread(reached(own), reach, reached(heights));
  }
  for (int k = 0; k < margin; ++k) {
    heights[margin] += heights[k];
    heights[margin + table_size] += heights[margin + table_size + 1 + k];
  }
  for (int i = 0; i <= table_size; ++i) {
    const double height = heights[margin + i];
    if (height != 0) steps_.emplace_back(scores_->value(i * spacing - largest_score), height);
  }
}

/// The sum of the steps is not monotone, so it is rearranged: a quantile lies as far above the least value as
/// the total length on which the sum is below its share.
void Distribution::rearrange() {
  least_ = steps_[0].first;
  double share = 0;
  for (std::size_t i = 0; i + 1 < steps_.size(); ++i) {
    share += steps_[i].second;
    steps_[i] = {share, steps_[i + 1].first - steps_[i].first};
  }
  steps_.pop_back();
  const auto by_share = [](const auto& a, const auto& b) { return a.first < b.first; };
  std::stable_sort(steps_.begin(), steps_.end(), by_share);
  double value = least_;
  for (auto& step : steps_) step.second = value += step.second;
}

double Distribution::quantile(double share) const {
  if (is_empty_) return NAN;
  if (levels_.size() == 1) {
    // Linear between the order statistics, as in NumPy.
    const double position = share * static_cast<double>(sorted_.size() - 1);
    const auto below = static_cast<std::size_t>(position);
    return std::lerp(sorted_[below], sorted_[std::min(below + 1, sorted_.size() - 1)],
                     position - static_cast<double>(below));
  }
  // The margin keeps rounding from deciding where the function equals the share.
  const auto end = std::ranges::lower_bound(steps_, share - 1e-9, {}, &std::pair<double, double>::first);
  return end == steps_.begin() ? least_ : end[-1].second;
}

std::array<double, 2> Distribution::quantile_interval(double share) const {
  if (is_empty_ || levels_.back().fine.size() < 2) return {NAN, NAN};
  if (quantile(0) == quantile(1)) return {quantile(0), quantile(0)};
  if (has_independent_samples()) return order_interval(sorted_, share);
  // A quantile is often a sample's own value. The margin keeps rounding from deciding on which side that
  // lies.
  const double margin = 1e-9 * (quantile(0.75) - quantile(0.25));
  const double half = chance(Side::below, quantile(share) + margin).errors.half_width();
  if (std::isnan(half)) return {NAN, NAN};
  return {share - half > 0 ? quantile(share - half) : -HUGE_VAL,
          share + half < 1 ? quantile(share + half) : HUGE_VAL};
}

double Distribution::counted_share(const LevelValues& level, Side side, double threshold,
                                   ErrorTerms& errors) const {
  const auto event = [&](double value) {
    return (side == Side::above ? value > threshold : value < threshold) ? 1.0 : 0.0;
  };
  const auto [mean, variance] = batch_mean(level, [&](std::size_t i) {
    return event(level.fine[i]) - (level.coarse.empty() ? 0 : event(level.coarse[i]));
  });
  const double unseen = unseen_event_variance / std::pow(count_of(level), 2);
  if (level.batch == 1) {
    errors.add(variance + unseen, HUGE_VAL);
  } else {
    errors.add(std::max(variance, unseen), count_of(level) / static_cast<double>(level.batch) - 1);
  }
  return mean;
}

/// What a level adds to the share below a score.
double Distribution::smoothed_share(const LevelValues& level, double score, ErrorTerms& errors) const {
  const double reach = kernel_reach(level), count = count_of(level);
  double inside = 0;
  const auto [mean, variance] = batch_mean(level, [&](std::size_t i) {
    const double term =
        soft_step((score - level.fine[i]) / reach) - soft_step((score - level.coarse[i]) / reach);
    inside += term != 0 ? 1 : 0;
    return term;
  });
  if (inside >= least_in_kernel) {
    // Only the pairs in the kernel inform the variance, and those at its rim hardly do: half of them count.
    errors.add(variance, std::min(count / static_cast<double>(level.batch) - 1, inside / 2));
    return mean;
  }
  // The variance of one term is then modelled from all pairs, as
  //
  //     density(score) * mean of gap^2 / hypot(gap, reach / roughness).
  //
  // The fraction is a pair's squared term, integrated over where the threshold may lie: |gap| for a gap far
  // wider than the kernel, and roughness * gap^2 / reach for a narrow one. The mean favours the pairs nearby,
  // by Student's density with 3 degrees of freedom and variance 1, whose tails leave some weight to all.
  double nearness = 0, sum = 0, squares = 0;
  for (std::size_t i = 0; i < level.fine.size(); ++i) {
    const double gap = level.fine[i] - level.coarse[i];
    const double weight = 1 / std::pow(1 + std::pow(level.coarse[i] + gap / 2 - score, 2) / 2, 2);
    const double term = weight * gap * gap / std::hypot(gap, reach / kernel_roughness);
    nearness += weight;
    sum += term;
    squares += term * term;
  }
  const double spread = 1 + reach * reach * squared_kernel_variance;
  const double density = std::exp(-score * score / (2 * spread)) / std::sqrt(2 * std::numbers::pi * spread);
  // `align` has fitted two numbers to these pairs. The squares of n normal gaps have sum^2 / squares = n / 3,
  // so three times that ratio is the number of pairs that count.
  errors.add(count > 2 ? density * sum / nearness / (count - 2) : NAN,
             std::min(count - 2, squares > 0 ? 3 * sum * sum / squares : count));
  return mean;
}

Chance Distribution::chance(Side side, double threshold) const {
  if (is_empty_)
    return {threshold,
            NAN,
            {NAN, NAN},
            {std::vector<double>(levels_.size(), NAN), std::vector<double>(levels_.size(), 1)}};
  Chance result{threshold};
  double sum = 0;
  for (const LevelValues& level : levels_) {
    sum +=
        scores_ && !level.coarse.empty()
            ? (side == Side::below ? 1 : -1) * smoothed_share(level, scores_->score(threshold), result.errors)
            : counted_share(level, side, threshold, result.errors);
  }
  const double half = result.errors.half_width();
  result.interval = has_independent_samples() ? wilson_interval(sum, count_of(levels_[0]))
                                              : std::array{sum - half, sum + half};
  result.probability = std::clamp(sum, 0.0, 1.0);
  for (double& end : result.interval) end = std::clamp(end, 0.0, 1.0);
  return result;
}

}  // namespace nnlod
