#include "estimate/figures.hpp"

#include <fmt/core.h>

namespace nnlod {
namespace {

/// The stored distribution function has this many equal steps.
constexpr int distribution_steps = 200;

std::vector<double> ends_of(const std::array<double, 2>& interval) { return {interval[0], interval[1]}; }

/// The L2 norms of a mean difference and of its standard error, if it has entries.
void add_difference(Figures& figures, const std::string& name, const std::string& heading,
                    const MapNorms& norms, const Moments& moments) {
  const FieldEstimate difference(moments);
  const auto norm = [&](const std::vector<double>& values) {
    return values.empty() ? std::vector<double>() : std::vector{norms.of_mean(values)};
  };
  figures.push_back({name, heading, norm(difference.mean)});
  figures.push_back({name + "_standard_error", "+-", norm(difference.standard_error), 2});
}

}  // namespace

Figures mean_figures(const QuantityStatistics& statistics) {
  return {{"mean", "mean", {statistics.mean}, 6},
          {"variance", "", {statistics.variance}},
          {"standard_error", "standard error", {statistics.standard_error}, 2},
          {"relative_error", "relative", {statistics.relative_error()}, 2},
          {"bias", "bias", {statistics.bias}, 2},
          {"interval", "95% interval", ends_of(statistics.interval), 6}};
}

Figures quantile_figures(const Quantile& quantile) {
  return {{"quantiles", "", {quantile.value}}, {"quantile_intervals", "", ends_of(quantile.interval)}};
}

Figures chance_figures(const Chance& chance) {
  return {
      {"threshold", "", {chance.threshold}},
      {"probability", "probability", {chance.probability}},
      {"standard_error", "standard error", {chance.errors.standard_error()}, 2, Figure::Unit::number, false},
      {"bias", "bias", {chance.bias}, 2, Figure::Unit::number, false},
      {"interval", "95% interval", ends_of(chance.interval)}};
}

std::array<std::pair<std::string, const std::vector<Chance>*>, 2> chance_tables(
    const QuantityStatistics& statistics) {
  return {{{"exceedance", &statistics.above}, {"below", &statistics.below}}};
}

Figures solution_figures(const EnsembleState& state, const Estimand& estimand,
                         const FieldEstimate& estimate) {
  const SamplingPlan& plan = state.layout.plan;
  const MapNorms norms(state.layout, estimand.output);
  Figures figures{{"l2_norm", "L2 norm of the mean", {norms.of_mean(estimate.mean)}, 6},
                  {"relative_error", "relative standard error", {norms.relative_error(estimate)}},
                  {"bias", "L2 norm of the bias", {norms.of_errors(estimand.bias.offsets)}, 2},
                  {"variance", "", {norms.integral(estimate.variance)}}};
  const Index method = plan.estimators[estimand.estimator].methods[0];
  add_difference(figures, "l2_difference", "L2 distance from " + plan.estimators[0].name, norms,
                 method > 0 ? state.difference(0, method, estimand.output) : Moments());
  return figures;
}

Figures level_figures(const EnsembleState& state, const Estimand& solution, Index level) {
  using enum Figure::Unit;
  const SamplingPlan& plan = state.layout.plan;
  const MapNorms norms(state.layout, solution.output);
  const Moments term = level_term(state, {solution.output, solution.estimator}, level);
  const PlannedMethod& method = plan.methods[plan.estimators[solution.estimator].methods[level]];
  const auto samples = static_cast<double>(state.levels[level].sample_count());
  const double spent = state.levels[level].core_seconds;
  Figures figures{
      {"samples", "samples", {samples}, 0, count},
      {"batch_size", "in batches of", {static_cast<double>(plan.levels[level].batch_size)}, 0, count},
      {"weight", "weight", {method.weight(solution.output.number)}},
      {"seconds", "time", {spent}, 3, seconds},
      {"measured_cost", "a sample", {spent / samples}, 3, seconds},
      {"cost", "modelled", {plan.levels[level].cost}, 3, seconds},
      {"variance", "variance", {norms.integral(term.variance())}}};
  // A weighted difference is no bias.
  add_difference(figures, "bias", "bias of the level before", norms,
                 level > 0 && (!plan.is_weighted() || level > std::ssize(plan.levels) - plan.mesh_count)
                     ? term
                     : Moments());
  return figures;
}

void StatisticsGroup::append(const std::string& name, Shape shape, const std::vector<double>& values) {
  Array& array = arrays_[name];
  array.shape = std::move(shape);
  array.values.insert(array.values.end(), values.begin(), values.end());
}

void StatisticsGroup::add(const QuantityStatistics& statistics, const Distribution& distribution) {
  for (const Figure& figure : mean_figures(statistics))
    append(figure.name, figure.values.size() == 1 ? Shape() : Shape{2}, figure.values);
  for (const Quantile& quantile : statistics.quantiles) {
    for (Figure& figure : quantile_figures(quantile)) {
      // A row of one number is led by the quantile's level.
      if (figure.values.size() == 1) figure.values.insert(figure.values.begin(), quantile.level);
      append(figure.name, {std::ssize(statistics.quantiles), 2}, figure.values);
    }
  }
  for (const auto& [name, chances] : chance_tables(statistics)) {
    for (const Chance& chance : *chances) {
      std::vector<double> row;
      for (const Figure& figure : chance_figures(chance)) {
        if (figure.is_column) row.insert(row.end(), figure.values.begin(), figure.values.end());
      }
      append(name, {std::ssize(*chances), std::ssize(row)}, row);
    }
  }
  std::vector<double> steps;
  for (int step = 1; step < distribution_steps; ++step) {
    const double share = 1.0 * step / distribution_steps;
    steps.insert(steps.end(), {distribution.quantile(share), share});
  }
  append("distribution", {distribution_steps - 1, 2}, steps);
}

void StatisticsGroup::write(Hdf5Writer& file, const std::string& group, const Series& series) const {
  for (const auto& [name, array] : arrays_) {
    file.write<double>(fmt::format("{}/{}", group, name),
                       series[0].time < 0 ? array.shape : stacked(std::ssize(series), array.shape),
                       array.values);
  }
}

}  // namespace nnlod
