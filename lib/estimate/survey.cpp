#include "estimate/survey.hpp"

#include <cmath>
#include <map>
#include <numeric>

namespace nnlod {
namespace {

/// A solution is surveyed at some of its nodes: this many over all cases, and at least this many of each.
constexpr Index surveyed_nodes = 1024;
constexpr Index least_surveyed_nodes = 16;
constexpr Index least_samples_of_a_fit = 4;
/// For neighbours among the candidates that the time budget left unsurveyed.
constexpr double assumed_unexplained = 0.03;
/// Shares below this are rounding, which must not decide.
constexpr double least_unexplained = 1e-9;
/// A further level has a pilot and a set-up of its own, so it must gain this factor.
constexpr double level_penalty = 1.03;
constexpr double steepest_slope = 10;
constexpr Index suspect_count = 4;
/// Rare errors count once they hold this many times the variance of the usual ones.
constexpr double rare_error_factor = 3;

/// How much each output's variance counts: over its allowed error squared, and 0 unless it is a target.
std::vector<double> importances(const Survey& survey, const EnsembleGoal& goal) {
  const std::vector<Survey::Fit> fits = survey.own_fits();
  // Over all times: by case, the least and the largest mean of u; and by series, the largest size.
  std::map<Index, std::pair<double, double>> ranges;
  std::vector<double> sizes(fits.size()), result(fits.size());
  for (const Output& output : survey.outputs()) {
    const Survey::Fit& own = fits[output.number];
    sizes[output.series] = std::max(sizes[output.series], std::sqrt(own.squared_mean));
    if (!output.is_value_of_u()) continue;
    auto& [least, largest] = ranges.try_emplace(output.problem, INFINITY, -INFINITY).first->second;
    least = std::min(least, own.least_mean);
    largest = std::max(largest, own.largest_mean);
  }
  const TargetIndex targets(goal);
  for (const Output& output : survey.outputs()) {
    const auto [least, largest] = ranges.at(output.problem);
    for (const Target* target : targets.of(output)) {
      const Survey::Fit& own = fits[output.number];
      const double mean = sizes[output.series];
      // A chance is taken to be one half.
      const double size = target->side             ? 0.5
                          : output.is_value_of_u() ? tolerance_scale(mean, largest - least, output.time >= 0)
                                                   : mean;
      const double variance = target->side ? 0.25 : own.variance;
      double& importance = result[output.number];
      if (own.samples < least_samples_of_a_fit) importance = 1;
      if (own.variance > 0)
        importance = std::max(importance, variance / std::pow(goal.allowed_error(size), 2));
    }
  }
  return result;
}

}  // namespace

Survey::Survey(const EnsembleLayout& layout, Index candidates, bool has_fine_maps)
    : outputs_(layout.outputs()), values_(candidates, std::vector<std::vector<double>>(most_samples)) {
  const Index per_solution =
      std::max(least_surveyed_nodes, surveyed_nodes / (layout.case_count() * layout.time_count()));
  for (const Output& output : outputs_) {
    const Range all = output.entries(has_fine_maps);
    const Index size = all.size(), first = std::ssize(entries_);
    // Steps by the golden ratio keep clear of the grid's lines.
    for (Index k = 0; k < std::min(size, per_solution); ++k) {
      const double position = std::fmod(0.6180339887498949 * static_cast<double>(k), 1.0);
      entries_.push_back(
          all.begin + (size <= per_solution ? k : static_cast<Index>(position * static_cast<double>(size))));
    }
    kept_.push_back(size > 0 ? Range{first, std::ssize(entries_)} : kept_.back());
  }
}

void Survey::record(Index candidate, Index sample, std::span<const double> values) {
  std::vector<double>& kept = values_[candidate][sample];
  kept.clear();
  for (const Index entry : entries_) kept.push_back(values[entry]);
}

void Survey::solve(Index candidate, CoupledSolvers& solver, const std::vector<Range>& samples,
                   const Teams& teams, const std::function<bool()>& is_late) {
  const Index size = solver.members()[0].level->output_size;
  std::vector<double> mine;
  for (Index first = 0; first < std::ssize(samples) && !teams.all.any(is_late()); first += teams.count) {
    const Range some = first + teams.index < std::ssize(samples) ? samples[first + teams.index] : Range{};
    solver.solve_beside_others(some, teams, [&](Range solved) {
      for (Index sample = solved.begin; sample < solved.end; ++sample) {
        record(candidate, sample, solver.outputs(0).subspan((sample - solved.begin) * size, size));
        mine.push_back(static_cast<double>(sample));
        std::ranges::copy(values_[candidate][sample], std::back_inserter(mine));
      }
    });
  }
  const std::vector<double> all = teams.all.all_gather<double>(mine);
  for (auto row = all.begin(); row != all.end(); row += 1 + std::ssize(entries_))
    values_[candidate][static_cast<Index>(*row)].assign(row + 1, row + 1 + std::ssize(entries_));
}

Survey::Fit Survey::fit(Index candidate, Index on, const Output& output, Index within) const {
  const auto &ys = values_[candidate], &xs = values_[on];
  std::vector<Index> common;
  common.reserve(most_samples);
  for (Index sample = 0; sample < most_samples; ++sample) {
    if (!xs[sample].empty() && !ys[sample].empty()) common.push_back(sample);
  }
  Fit result{std::ranges::lower_bound(common, within) - common.begin()};
  if (result.samples < least_samples_of_a_fit) return result;
  const std::span<const Index> fitted = std::span(common).first(result.samples);
  const auto count = static_cast<double>(result.samples);

  struct Centre {
    Index entry;
    double x = 0, y = 0;
  };
  std::vector<Centre> centres;
  double xx = 0, xy = 0, yy = 0, squared_x = 0;
  for (Index entry = kept_[output.number].begin; entry < kept_[output.number].end; ++entry) {
    Centre centre{entry};
    for (const Index sample : fitted) {
      centre.x += xs[sample][entry] / count;
      centre.y += ys[sample][entry] / count;
    }
    if (std::isnan(centre.x + centre.y)) continue;
    centres.push_back(centre);
    result.least_mean = std::min(result.least_mean, centre.y);
    result.largest_mean = std::max(result.largest_mean, centre.y);
    squared_x += centre.x * centre.x;
    result.squared_mean += centre.y * centre.y;
    for (const Index sample : fitted) {
      const double x = xs[sample][entry] - centre.x, y = ys[sample][entry] - centre.y;
      xx += x * x;
      xy += x * y;
      yy += y * y;
    }
  }
  // A spread of the size of rounding is none.
  if (yy <= 1e-20 * count * result.squared_mean) return result;
  result.squared_mean /= static_cast<double>(centres.size());
  result.variance = yy / (count - 1) / static_cast<double>(centres.size());
  // On a grid of values, so that ranks and parts that differ in their last bits agree.
  if (xx > 1e-20 * count * squared_x)
    result.slope = std::round(std::clamp(xy / xx, 0.0, steepest_slope) * 0x1p16) * 0x1p-16;
  result.misses.assign(most_samples, NAN);
  for (const Index sample : common) {
    double miss = 0;
    for (const Centre& centre : centres)
      miss += std::pow(
          ys[sample][centre.entry] - centre.y - result.slope * (xs[sample][centre.entry] - centre.x), 2);
    result.misses[sample] = miss * (count - 1) / yy;
    if (sample < within) result.unexplained += result.misses[sample] / (count - 2);
  }
  result.unexplained = std::max(result.unexplained, least_unexplained);
  return result;
}

std::vector<Survey::Fit> Survey::own_fits() const {
  std::vector<Fit> fits;
  for (const Output& output : outputs_)
    fits.emplace_back(fit(candidate_count() - 1, candidate_count() - 1, output)).misses =
        std::vector<double>();
  return fits;
}

std::vector<Output> Survey::telling_solutions() const {
  std::vector<Output> solutions;
  double greatest = 0;
  for (const Output& output : outputs_) {
    if (output.kind != Output::Kind::solution) continue;
    const double variance = fit(candidate_count() - 1, candidate_count() - 1, output).variance;
    if (output.time > 0 && variance <= greatest) continue;
    solutions.resize(output.problem + 1, output);
    solutions.back() = output;
    greatest = variance;
  }
  return solutions;
}

std::vector<Index> cheapest_chain(const Survey& survey, const EnsembleGoal& goal, const PairCost& cost) {
  const std::vector<double> importance = importances(survey, goal);
  const double greatest = std::ranges::max(importance);
  const auto unexplained = [&](Index coarse, Index fine) {
    double most = 0;
    for (const Output& output : survey.outputs()) {
      // Since no share is much above 1, such an output cannot decide.
      if (importance[output.number] == 0 || 2 * importance[output.number] < most * greatest) continue;
      const Survey::Fit fit = survey.fit(fine, coarse, output);
      if (fit.samples < least_samples_of_a_fit) return fine == coarse + 1 ? assumed_unexplained : 1;
      // A level that does not vary explains nothing of those above it.
      most = std::max(most, (fit.variance > 0 ? fit.unexplained : 1) * importance[output.number] / greatest);
    }
    return most;
  };
  // With the best counts, the time to an error is the square of the sum over the levels of sqrt(variance *
  // cost).
  std::vector<double> efforts;
  std::vector<Index> before(survey.candidate_count(), -1);
  for (Index fine = 0; fine < survey.candidate_count(); ++fine) {
    efforts.push_back(std::sqrt(cost(-1, fine)));
    for (Index coarse = 0; coarse < fine && greatest > 0; ++coarse) {
      const double effort =
          level_penalty * (efforts[coarse] + std::sqrt(unexplained(coarse, fine) * cost(coarse, fine)));
      if (!(effort < efforts[fine])) continue;
      efforts[fine] = effort;
      before[fine] = coarse;
    }
  }
  std::vector<Index> chain;
  for (Index level = survey.candidate_count() - 1; level >= 0; level = before[level])
    chain.insert(chain.begin(), level);
  return chain;
}

std::vector<std::vector<double>> chain_weights(const Survey& survey, const EnsembleGoal& goal,
                                               const std::vector<Index>& chain) {
  const std::vector<double> importance = importances(survey, goal);
  const auto rank = [&](const Output* output) {
    return std::pair(importance[output->number], survey.fit(chain.back(), chain.back(), *output).variance);
  };
  std::map<std::pair<Index, Index>, const Output*> leaders;
  for (const Output& output : survey.outputs()) {
    if (!output.is_inflow()) continue;
    const Output*& leader = leaders[{output.problem, output.time}];
    if (leader == nullptr || rank(&output) > rank(leader)) leader = &output;
  }
  std::vector weights(chain.size(), std::vector(survey.outputs().size(), 1.0));
  for (Index level = std::ssize(chain) - 1; level > 0; --level) {
    for (const Output& output : survey.outputs()) {
      const Output& fitted = output.is_inflow() ? *leaders[{output.problem, output.time}] : output;
      weights[level - 1][output.number] =
          weights[level][output.number] * survey.fit(chain[level], chain[level - 1], fitted).slope;
    }
  }
  return weights;
}

std::vector<Range> worst_samples(const Survey& survey, Index candidate, Index reference) {
  std::vector<double> misses(Survey::most_samples);
  for (const Output& output : survey.telling_solutions()) {
    const Survey::Fit fit = survey.fit(candidate, reference, output);
    for (std::size_t sample = 0; sample < fit.misses.size(); ++sample)
      misses[sample] = std::fmax(misses[sample], fit.misses[sample] / fit.unexplained);
  }
  std::vector<Range> worst;
  while (std::ssize(worst) < suspect_count) {
    const Index sample = std::ranges::max_element(misses) - misses.begin();
    misses[sample] = -1;
    worst.push_back({sample, sample + 1});
  }
  return worst;
}

bool has_rare_errors(const Survey& survey, Index candidate, Index judge, Index first_samples,
                     Index searched) {
  return std::ranges::any_of(survey.telling_solutions(), [&](const Output& output) {
    const Survey::Fit fit = survey.fit(judge, candidate, output, first_samples);
    double rare = 0;
    for (Index sample = first_samples; sample < std::ssize(fit.misses); ++sample)
      rare += std::fmax(fit.misses[sample], 0.0);
    return rare > rare_error_factor * fit.unexplained * static_cast<double>(searched);
  });
}

}  // namespace nnlod
