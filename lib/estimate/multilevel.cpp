#include "estimate/multilevel.hpp"

#include <cmath>

#include "observe/norms.hpp"

namespace nnlod {
namespace {

/// The eighth root of 2: irrational, so that no count lands on an integer, where rounding would decide.
constexpr double stage_growth = 1.0905077326652577;
/// Once the levels below their cap hold less of the variance than this, more samples are wasted.
constexpr double least_open_share = 0.01;
/// Levels are left out only on evidence that chance would not give: the deviation of 16 samples is off by
/// about a fifth, far from this factor.
constexpr double clear_gain = 2;
constexpr Index least_samples_of_a_base = 16;

/// The variance of a few samples falls short by this factor about once in 30 times, by chance alone.
constexpr double chance_shortfall = 4;

/// The optimal count is proportional to the square root of variance over cost.
double wanted_samples(const LevelLoad& level, double scale) {
  const double optimal = scale * std::sqrt(level.variance / level.cost);
  return std::max(static_cast<double>(level.samples), std::min(optimal, static_cast<double>(level.cap)));
}

bool worth_continuing(const std::vector<LevelLoad>& levels) {
  double open = 0, total = 0;
  for (const LevelLoad& level : levels) {
    const double part = level.variance / static_cast<double>(level.samples);
    total += part;
    open += level.samples < level.cap ? part : 0;
  }
  return open > least_open_share * total;
}

/// Judged by a case's solution, at the last time.
Index base_level(const EnsembleState& state, Estimand solution) {
  const EnsembleLayout& layout = state.layout;
  // Weights have already shrunk a poor level to what it is worth.
  if (layout.plan.is_weighted()) return 0;
  // With the optimal counts, the cost of a given error is proportional to the square of this.
  const auto effort = [&](Index base) {
    solution.base = base;
    double sum = 0;
    for (Index level = base; level < layout.level_count(); ++level) {
      const std::vector<double> variance = level_term(state, solution, level).mean_variance();
      const double spent =
          layout.plan.levels[level].cost * static_cast<double>(state.levels[level].sample_count());
      sum += std::sqrt(spent * integrated_variance(layout.discretization.mesh, variance));
    }
    return sum;
  };
  Index best = 0;
  for (Index base = 1; base < layout.level_count(); ++base) {
    const Moments own = level_term(state, {solution.output, solution.estimator, base}, base);
    if (own.count < least_samples_of_a_base) continue;
    // A field without randomness leaves variances of rounding size, which say nothing.
    const double noise = 1e-10 * std::sqrt(layout.plan.levels[base].cost) *
                         coarse_l2_norm(layout.discretization.mesh, own.mean);
    if (clear_gain * effort(base) + noise < effort(best)) best = base;
  }
  return best;
}

/// The level from which all of an estimator's methods have the output; the count of levels if its last lacks
/// it.
Index first_level_with(const SamplingPlan& plan, const Estimator& estimator, const Output& output) {
  Index level = std::ssize(estimator.methods);
  while (level > 0 && !output.entries(plan.methods[estimator.methods[level - 1]].has_fine_map).empty())
    --level;
  return level;
}

std::vector<MeshSequence> mesh_sequences(const EnsembleState& state, const std::vector<Output>& outputs,
                                         bool with_fine_maps) {
  const Index last = state.layout.level_count() - 1;
  std::vector<MeshSequence> sequences;
  sequences.reserve(outputs.size());
  for (Output output : outputs) {
    if (output.is_fine_map() && !with_fine_maps) output.entries_with_maps = {};
    sequences.push_back({{state.weighted(last, last, output), state.weighted(last, last - 1, output),
                          state.difference(last, last, output)}});
    if (state.layout.plan.mesh_count > 2)
      sequences.back().before = state.difference(last - 1, last - 1, output);
  }
  return sequences;
}

void add_biases(const EnsembleState& state, const std::vector<Output>& outputs, bool with_fine_maps,
                std::vector<Estimand>& all) {
  const bool extrapolates = state.layout.plan.mesh_count > 0;
  const std::vector<MeshSequence> sequences =
      extrapolates ? mesh_sequences(state, outputs, with_fine_maps) : std::vector<MeshSequence>();
  const std::vector<Convergence> convergence =
      extrapolates ? convergence_of(outputs, sequences) : std::vector<Convergence>();
  for (Estimand& estimand : all) {
    const Index number = estimand.output.number;
    if (extrapolates) {
      estimand.convergence = convergence[number];
      estimand.bias = extrapolated_bias(sequences[number], convergence[number]);
    } else if (!state.bias_study.biases.empty()) {
      estimand.bias = state.bias_study.biases.at(estimand.estimator)[number];
    }
    estimand.bias.offsets.resize(value_count(estimand.output.shape), NAN);
  }
}

/// Of one sample, by the weighted method of a level, or of the one before.
std::vector<double> variance_on(const EnsembleState& state, const Estimand& estimand, Index level,
                                Index of_level) {
  const Index method = state.layout.plan.estimators[estimand.estimator].methods[of_level];
  return state.weighted(level, method, estimand.output).variance();
}

/// Where each level's fields are among those of the first, the terms are not independent. With d = f - c on a
/// later level, 2 Cov(c, d) = Var f - Var c - Var d adds to the variance of the first term.
void add_covariances(const EnsembleState& state, const Estimand& estimand, std::vector<Moments>& terms) {
  std::vector<double> sum = terms[0].variance();
  for (Index level = estimand.base + 1; level < state.layout.level_count(); ++level) {
    const std::vector<double> fine = variance_on(state, estimand, level, level),
                              coarse = variance_on(state, estimand, level, level - 1),
                              own = terms[level - estimand.base].variance();
    for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += fine[i] - coarse[i] - own[i];
  }
  for (std::size_t i = 0; i < sum.size(); ++i)
    terms[0].squares[i] = std::max(sum[i], 0.0) * static_cast<double>(terms[0].count - 1);
}

}  // namespace

Moments level_term(const EnsembleState& state, const Estimand& estimand, Index level) {
  const Index method = state.layout.plan.estimators[estimand.estimator].methods[level];
  return level == estimand.base ? state.weighted(level, method, estimand.output)
                                : state.difference(level, method, estimand.output);
}

std::vector<Estimand> estimands(const EnsembleState& state, bool with_fine_maps) {
  const SamplingPlan& plan = state.layout.plan;
  const std::vector<Output> outputs = state.layout.outputs();
  std::vector<Estimand> result;
  for (Index estimator = 0; estimator < std::ssize(plan.estimators); ++estimator) {
    std::vector<Index> bases(state.layout.case_count());
    for (const Output& output : outputs) {
      if (output.kind == Output::Kind::solution && output.time + 1 == std::ssize(state.layout.times))
        bases[output.problem] = base_level(state, {output, estimator});
    }
    for (const Output& output : outputs) {
      const Index first = first_level_with(plan, plan.estimators[estimator], output);
      if (first < std::ssize(plan.levels) && (with_fine_maps || !output.is_fine_map()))
        result.push_back({output, estimator, std::max(bases[output.problem], first)});
    }
  }
  add_biases(state, outputs, with_fine_maps, result);
  return result;
}

std::vector<Moments> terms_of(const EnsembleState& state, const Estimand& estimand) {
  std::vector<Moments> terms;
  for (Index level = estimand.base; level < state.layout.level_count(); ++level)
    terms.push_back(level_term(state, estimand, level));
  if (state.layout.plan.shares_fields) add_covariances(state, estimand, terms);
  const Convergence& convergence = estimand.convergence;
  for (double& mean : terms.back().mean) mean *= 1 + convergence.extrapolation;
  const double gain =
      (1 + convergence.extrapolation) * (convergence.extrapolation > 0 ? convergence.error_gain : 1);
  for (double& squares : terms.back().squares) squares *= gain * gain;
  return terms;
}

FieldEstimate estimate_of(const EnsembleState& state, const Estimand& estimand) {
  const std::vector<Moments> terms = terms_of(state, estimand);
  FieldEstimate sum(terms[0]);
  sum.variance = variance_on(state, estimand, estimand.base, estimand.base);
  for (Index level = estimand.base + 1; level < state.layout.level_count(); ++level) {
    const FieldEstimate term(terms[level - estimand.base]);
    const std::vector<double> fine = variance_on(state, estimand, level, level),
                              coarse = variance_on(state, estimand, level, level - 1);
    for (std::size_t node = 0; node < fine.size(); ++node) {
      sum.mean[node] += term.mean[node];
      sum.variance[node] += fine[node] - coarse[node];
      sum.standard_error[node] = std::hypot(sum.standard_error[node], term.standard_error[node]);
    }
  }
  // A sum of differences can fall below zero where the variance is small beside its own error.
  for (double& variance : sum.variance) variance = std::max(variance, 0.0);
  return sum;
}

std::vector<double> unseen_factors(const EnsembleState& state, const Estimand& estimand, double overall) {
  std::vector<double> factors(state.layout.level_count() - estimand.base, 1.0);
  if (!estimand.output.is_quantity()) return factors;
  for (Index level = estimand.base + 1; level < state.layout.level_count(); ++level) {
    const double seen = variance_on(state, estimand, level, level)[0];
    if (seen > 0) factors[level - estimand.base] = std::fmax(1.0, overall / seen / chance_shortfall);
  }
  return factors;
}

double integrated_variance(const Mesh& mesh, std::span<const double> variance) {
  const Box nodes = mesh.coarse_nodes();
  // Per axis, the length that each node stands for.
  std::array<std::vector<double>, 3> lengths;
  for (int axis = 0; axis < 3; ++axis) {
    lengths[axis].assign(nodes.extent[axis], axis < mesh.dim ? 0 : mesh.size[axis]);
    for (int k = 0; k + 1 < nodes.extent[axis]; ++k) {
      const double half = mesh.size_of({k, k, k})[axis] / 2;
      lengths[axis][k] += half;
      lengths[axis][k + 1] += half;
    }
  }
  if (std::ranges::all_of(variance, [](double value) { return std::isnan(value); })) return NAN;
  double sum = 0;
  for (const Coord node : nodes) {
    if (std::isnan(variance[nodes.index(node)])) continue;
    sum += lengths[0][node[0]] * lengths[1][node[1]] * lengths[2][node[2]] * variance[nodes.index(node)];
  }
  return sum;
}

double MapNorms::integral(std::span<const double> values) const {
  if (!on_cells_) return integrated_variance(mesh_, values);
  double sum = NAN;
  for (const double value : values) sum = std::isnan(value) ? sum : std::isnan(sum) ? value : sum + value;
  const Point spacing = mesh_.spacing(mesh_.cells());
  return sum * spacing[0] * spacing[1] * spacing[2];
}

double MapNorms::of_errors(std::vector<double> errors) const {
  for (double& value : errors) value *= value;
  return std::sqrt(integral(errors));
}

double MapNorms::of_mean(const std::vector<double>& mean) const {
  return on_cells_ ? of_errors(mean) : coarse_l2_norm(mesh_, mean);
}

double MapNorms::relative_error(const FieldEstimate& estimate) const {
  const double error = of_errors(estimate.standard_error);
  return error == 0 ? 0 : error / of_mean(estimate.mean);
}

std::vector<Index> next_stage(const std::vector<LevelLoad>& levels, const StageLimits& limits) {
  const auto cost_at = [&](double scale) {
    double cost = 0;
    for (const LevelLoad& level : levels) cost += level.cost * wanted_samples(level, scale);
    return cost;
  };
  const auto is_too_small = [&](double scale) {
    double variance = 0;
    for (const LevelLoad& level : levels) variance += level.variance / wanted_samples(level, scale);
    return cost_at(scale) <
           std::max(std::max(stage_growth, variance > limits.variance ? limits.growth : 1) * cost_at(0),
                    cost_at(0) + limits.least_cost);
  };
  double scale = 0;
  if (worth_continuing(levels)) {
    double low = -600, high = 600;
    for (int step = 0; step < 64; ++step) {
      const double middle = (low + high) / 2;
      (is_too_small(std::exp(middle)) ? low : high) = middle;
    }
    scale = std::exp(high);
  }
  std::vector<Index> counts;
  for (const LevelLoad& level : levels) {
    const auto wanted = static_cast<Index>(std::ceil(wanted_samples(level, scale)));
    // Fields come in pairs.
    counts.push_back(wanted > level.samples ? std::min(round_up(wanted, 2), level.cap) : level.samples);
  }
  return counts;
}

}  // namespace nnlod
