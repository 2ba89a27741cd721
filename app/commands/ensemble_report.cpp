#include "commands/ensemble_report.hpp"

#include <cmath>

#include "commands/budget_report.hpp"
#include "observe/norms.hpp"
#include "study/warnings.hpp"
#include "surrogate/network_source.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Rows = std::vector<std::vector<std::string>>;

/// A quantity is named once its relative error is this many times the tolerance of the solution.
constexpr double far_above = 3;

std::string figure(double value, int digits = 3) {
  return std::isfinite(value) ? fmt::format("{:.{}g}", value, digits) : "-";
}

std::string interval_text(const std::array<double, 2>& interval, int digits) {
  return std::isfinite(interval[0]) ? figure(interval[0], digits) + " to " + figure(interval[1], digits)
                                    : "-";
}

std::string time_text(double seconds) {
  if (!(seconds < 0.1)) return figure(seconds) + " s";
  return seconds < 1e-4 ? figure(1e6 * seconds) + " us" : figure(1e3 * seconds) + " ms";
}

double relative_error_of(const QuantityStatistics& statistics) {
  return statistics.standard_error == 0 ? 0 : statistics.standard_error / std::abs(statistics.mean);
}

Results of_case(const Results& results, const EnsembleLayout& layout, Index problem) {
  return problem == 0 ? results : results["cases"][layout.cases[problem].name];
}

/// The L2 norms of a mean difference between two methods, and of its standard error.
std::array<double, 2> enter_difference(const Results& results, const std::string& name, const Mesh& mesh,
                                       const Moments& moments) {
  const FieldEstimate difference(moments);
  const std::array norms{coarse_l2_norm(mesh, difference.mean),
                         coarse_l2_norm(mesh, difference.standard_error)};
  results[name] = norms[0];
  results[name + "_standard_error"] = norms[1];
  return norms;
}

std::string difference_text(const std::array<double, 2>& norms) {
  return figure(norms[0]) + " +- " + figure(norms[1], 2);
}

void report_levels(const EnsembleState& state, const Estimate& solution, Console& console,
                   const Results& results) {
  const EnsembleLayout& layout = state.layout;
  const Mesh& mesh = layout.discretization.mesh;
  Rows rows{{"level", "samples", "in batches of", "weight", "time", "a sample", "modelled", "variance",
             "bias of the level before"}};
  for (Index level = 0; level < layout.series_count(); ++level) {
    const SeriesState& series = state.series[level];
    const Moments term = level_term(state, level, solution.part);
    const double variance = integrated_variance(mesh, term.variance());
    const double measured = series.core_seconds / static_cast<double>(series.samples.size());
    const Results entry = results["levels"].append();
    entry["method"] = layout.methods[level];
    entry["samples"] = series.samples.size();
    entry["batch_size"] = layout.batch_size(level);
    entry["weight"] = layout.weight(level, solution.part);
    entry["seconds"] = series.core_seconds;
    entry["cost"] = layout.cost_of(level);
    entry["measured_cost"] = measured;
    entry["variance"] = variance;
    rows.push_back(
        {level == 0 ? layout.methods[0] : layout.methods[level] + " - " + layout.methods[level - 1],
         std::to_string(series.samples.size()),
         layout.batch_sizes.empty() ? "-" : std::to_string(layout.batch_size(level)),
         layout.is_automatic ? figure(layout.weight(level, solution.part)) : "-",
         time_text(series.core_seconds), time_text(measured), time_text(layout.cost_of(level)),
         figure(variance),
         level == 0 || layout.is_automatic ? "-"
                                           : difference_text(enter_difference(entry, "bias", mesh, term))});
  }
  console.table(rows);

  results["base_level"] = solution.base;
  if (solution.base == 0) return;
  console.warn(
      fmt::format("the levels before {0} add more error than they remove, so the estimate starts at {0}; "
                  "drop them from ensemble.levels, or use a better model",
                  layout.methods[solution.base]));
}

/// The tables of one case.
struct Tables {
  Rows solutions{{"method", "L2 norm of the mean", "relative standard error", "L2 distance from "}};
  Rows quantities{{"quantity", "method", "mean", "standard error", "relative", "95% interval"}};
  Rows quantiles{{"quantity", "method"}};
  Rows chances{{"quantity", "method", "above", "below", "probability", "standard error", "95% interval"}};
};

void report_quantity(const std::string& method, const Estimate& estimate, const Results& results,
                     Tables& tables) {
  const std::string& name = estimate.part.name;
  const QuantityStatistics& statistics = estimate.quantity;
  results["mean"] = statistics.mean;
  results["variance"] = estimate.field.variance[0];
  results["standard_error"] = statistics.standard_error;
  results["relative_error"] = relative_error_of(statistics);
  results["interval"] = statistics.interval;
  if (!estimate.part.is_inflow() || statistics.mean != 0 || statistics.standard_error > 0) {
    tables.quantities.push_back(
        {name, method, figure(statistics.mean, 6), figure(statistics.standard_error, 2),
         figure(relative_error_of(statistics), 2), interval_text(statistics.interval, 6)});
  }
  std::vector<std::string> row{name, method};
  for (const auto& [level, value, interval] : statistics.quantiles) {
    results["quantiles"][fmt::format("{}", level)] = value;
    results["quantile_intervals"][fmt::format("{}", level)] = interval;
    const double reach = std::max(value - interval[0], interval[1] - value);
    row.push_back(figure(value, 5) + (std::isfinite(reach) ? " +- " + figure(reach, 2) : ""));
  }
  if (statistics.standard_error > 0) tables.quantiles.push_back(row);
  for (const Side side : {Side::above, Side::below}) {
    for (const Chance& chance : side == Side::above ? statistics.above : statistics.below) {
      const Results entry = results[side == Side::above ? "exceedance" : "below"].append();
      entry["threshold"] = chance.threshold;
      entry["probability"] = chance.probability;
      entry["standard_error"] = chance.errors.standard_error();
      entry["interval"] = chance.interval;
      const std::string threshold = figure(chance.threshold, 6);
      tables.chances.push_back({name, method, side == Side::above ? threshold : "-",
                                side == Side::below ? threshold : "-", figure(chance.probability),
                                figure(chance.errors.standard_error(), 2),
                                interval_text(chance.interval, 3)});
    }
  }
}

void report_solution(const EnsembleState& state, const Estimate& estimate, const Results& results,
                     Rows& rows) {
  const EnsembleLayout& layout = state.layout;
  const Mesh mesh = layout.mesh_of(estimate.part);
  const bool is_fine = estimate.part.kind == ReadingPart::Kind::fine_solution;
  const Results entry = is_fine ? results["fine"] : results;
  const double norm = coarse_l2_norm(mesh, estimate.field.mean), error = relative_error(mesh, estimate.field);
  entry["l2_norm"] = norm;
  entry["relative_error"] = error;
  entry["variance"] = integrated_variance(mesh, estimate.field.variance);
  rows.push_back(
      {estimator_name(layout, estimate) + (is_fine ? ", fine" : ""), figure(norm, 6), figure(error), "-"});
  if (estimate.method == 0) return;
  const Moments& difference = state.series[0].moments[layout.difference_index(0, estimate.method)];
  rows.back().back() =
      difference_text(enter_difference(entry, "l2_difference", mesh, difference.part(estimate.part.entries)));
}

void report_case(const EnsembleFile& file, Index problem, Console& console, const Results& results) {
  const EnsembleLayout& layout = file.state.layout;
  Tables tables;
  std::vector<MethodBudget> budgets;
  tables.solutions[0].back() += layout.methods[0];
  for (const double level : layout.quantile_levels)
    tables.quantiles[0].push_back(fmt::format("{:g}% quantile", 100 * level));
  for (const Estimate& estimate : file.estimates()) {
    if (estimate.part.problem != problem) continue;
    const std::string method = estimator_name(layout, estimate);
    const Results entry = of_case(results["methods"][method], layout, problem);
    if (layout.multilevel && estimate.part.kind == ReadingPart::Kind::solution)
      report_levels(file.state, estimate, console, of_case(results, layout, problem));
    if (estimate.part.kind == ReadingPart::Kind::solution) budgets.push_back({method, {}, entry});
    if (const std::string& name = estimate.part.name; estimate.part.is_inflow())
      budgets.back().terms.emplace_back(name.substr(name.find('/') + 1), estimate.quantity.mean);
    if (estimate.part.kind == ReadingPart::Kind::quantity) {
      report_quantity(method, estimate, entry["quantities"][estimate.part.name], tables);
    } else {
      report_solution(file.state, estimate, entry, tables.solutions);
    }
  }
  for (Rows* rows : {&tables.solutions, &tables.quantities, &tables.quantiles, &tables.chances}) {
    if (rows->size() == 1) continue;
    if (rows != &tables.solutions)
      std::stable_sort(rows->begin() + 1, rows->end(),
                       [](const auto& a, const auto& b) { return a[0] < b[0]; });
    console.print("");
    console.table(*rows);
  }
  if (std::ranges::any_of(tables.quantities,
                          [](const auto& row) { return row[0] == "effective_permeability"; }))
    console.print(
        "the effective permeability is an upper bound; solve and upscale give a lower one beside it");
  const std::vector<double>& supplies = layout.cases[problem].supplies;
  if (supplies.empty() || file.state.samples() == 0) return;
  for (MethodBudget& budget : budgets)
    budget.terms.insert(budget.terms.end(), {{"wells", supplies[0]}, {"source", supplies[1]}});
  report_budgets(budgets, console);
}

/// For a run whose tolerance bounds the solution alone.
void warn_of_loose_quantities(const EnsembleFile& file, double tolerance, Console& console) {
  std::map<std::string, double> errors;
  for (const Estimate& estimate : file.estimates()) {
    // The relative error of a mean that may be zero says nothing.
    const double error = relative_error_of(estimate.quantity);
    if (estimate.part.kind == ReadingPart::Kind::quantity && error > far_above * tolerance && error < 0.5)
      errors[estimate.part.name] = std::max(errors[estimate.part.name], error);
  }
  std::vector<std::string> texts;
  texts.reserve(errors.size());
  for (const auto& [name, error] : errors) texts.push_back(fmt::format("{} ({:.2g})", name, error));
  if (texts.empty()) return;
  console.warn(fmt::format(
      "ensemble.tolerance = {} bounds only the solution, and the relative standard error is far above "
      "it for {}; name what you report in ensemble.target",
      tolerance, excerpt(join(texts, ", "), 300)));
}

/// One for each series in which the method was checked.
std::vector<SampleMarks> marks_of(const EnsembleState& state, const std::string& name) {
  const EnsembleLayout& layout = state.layout;
  const Index method = std::ranges::find(layout.methods, name) - layout.methods.begin();
  std::vector<SampleMarks> marks;
  for (Index s = 0; s < layout.series_count(); ++s) {
    if (!layout.methods_of(s).contains(method) || !layout.is_checked(method)) continue;
    const SeriesState& series = state.series[s];
    marks.push_back({series.samples.size(),
                     series.doubtful.contains(method) ? series.doubtful.at(method) : IndexSet(),
                     series.unchecked, layout.replaces_doubtful,
                     layout.multilevel ? fmt::format(" of level {}", s) : ""});
  }
  return marks;
}

void report_warnings(const EnsembleState& state, Console& console, const Results& results) {
  const EnsembleLayout& layout = state.layout;
  for (Index series = 0; series < layout.series_count(); ++series) {
    const IndexSet& failed = state.series[series].failed;
    if (failed.size() == 0) continue;
    const std::string level = layout.multilevel ? fmt::format(" of level {}", series) : "";
    console.warn(fmt::format("{} samples{} failed and are left out, which may bias the statistics: {}",
                             failed.size(), level, failed.text()));
    (layout.multilevel ? results["failed_samples"][std::to_string(series)] : results["failed_samples"]) =
        failed.members();
  }
  for (const auto& [method, tallies] : state.tallies) {
    for (const auto& [name, total] : tallies) results["tallies"][method][name] = total;
    if (const std::optional<double> share = share_on_site(tallies)) {
      console.print(site_share_note(method, *share));
      (layout.multilevel ? results : results["methods"][method])["share_exact_for_site"] = *share;
    }
    const Results entry = layout.multilevel ? results["checks"][method] : results["methods"][method];
    const std::vector<SampleMarks> marks = marks_of(state, method);
    Index doubtful = 0;
    for (const SampleMarks& some : marks) {
      entry["doubtful"] = doubtful += some.doubtful.size();
      if (some.replaced && some.doubtful.size() > 0)
        console.print(fmt::format("{} was doubtful, and fem took its place, in {}", method, some.text()));
    }
    if (const auto line = report_audit(tallies, entry["audit"])) console.print(*line);
    const bool corrected = layout.multilevel && method != layout.methods.back();
    const std::string prefix =
        corrected ? fmt::format("on the level {}, which later levels correct, ", method) : "";
    for (const std::string& warning : method_warnings(method, tallies, layout.discretization, marks))
      console.warn(prefix + warning);
  }
}

}  // namespace

void report_ensemble(const EnsembleFile& file, Console& console, const Results& results) {
  const EnsembleLayout& layout = file.state.layout;
  results["samples"] = file.state.samples();
  results["failures"] = file.state.failure_count();
  console.print(fmt::format("{}: {}", file.path().filename().string(),
                            layout.multilevel ? "a multilevel estimate"
                                              : fmt::format("{} sample{}", file.state.samples(),
                                                            file.state.samples() == 1 ? "" : "s")));
  for (Index problem = 0; problem < layout.case_count(); ++problem) {
    if (problem > 0) console.print("\ncase " + layout.cases[problem].name);
    report_case(file, problem, console, results);
  }
  report_warnings(file.state, console, results);
}

void report_goal(EnsembleFile& file, const EnsembleGoal& goal, Console& console, const Results& results) {
  results["sampling_seconds"] = file.state.seconds;
  if (!goal.has_tolerance()) return;
  const Accuracy worst = worst_accuracy(file, goal);
  const bool is_relative =
      goal.tolerance && goal.allowed_error(worst.size) > goal.absolute_tolerance.value_or(-1);
  const std::string error =
      fmt::format("the {}standard error of {} is {}", is_relative ? "relative " : "", worst.name,
                  figure(is_relative && worst.error != 0 ? worst.error / worst.size : worst.error));
  const std::string tolerance = fmt::format("ensemble.{}tolerance = {}", is_relative ? "" : "absolute_",
                                            is_relative ? *goal.tolerance : *goal.absolute_tolerance);
  results["tolerance_reached"] = worst.excess <= 1;
  if (worst.excess <= 1) {
    console.print(
        fmt::format("\n{} is met after {} of sampling: {}", tolerance, time_text(file.state.seconds), error));
    if (is_relative && goal.targets.size() == 1 && goal.targets[0].quantity.empty())
      warn_of_loose_quantities(file, *goal.tolerance, console);
    return;
  }
  const bool out_of_time = goal.time_budget && file.state.seconds >= *goal.time_budget;
  console.warn(fmt::format("{}, which misses {}; raise {} and run again",
                           std::isnan(worst.error) ? "the error is unknown with so few samples" : error,
                           tolerance, out_of_time ? "ensemble.time_budget" : "ensemble.samples"));
}

}  // namespace nnlod
