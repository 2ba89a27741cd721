#include "commands/ensemble_report.hpp"

#include <cmath>

#include "commands/budget_report.hpp"
#include "commands/figure_tables.hpp"
#include "study/warnings.hpp"
#include "surrogate/network_source.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// A quantity is named once its relative error is this many times the tolerance of the solution.
constexpr double far_above = 3;

/// The tables of one case. Of a history they show the last time, and the extremes.
struct Tables {
  FigureTable solutions{{"method"}};
  FigureTable quantities{{"quantity", "method"}};
  FigureTable quantiles{{"quantity", "method"}};
  FigureTable extremes{{"over all times", "method", "mean of the least", "95% interval",
                        "mean of the largest", "95% interval"}};
  FigureTable chances{{"quantity", "method", "above", "below"}};
  /// By quantity and method, the cells for its largest value.
  std::map<std::pair<std::string, std::string>, std::vector<std::string>> largest;
};

Results of_case(const Results& results, const EnsembleLayout& layout, Index problem) {
  return problem == 0 ? results : results["cases"][layout.cases[problem].name];
}

void report_levels(const EnsembleState& state, const Estimate& solution, Console& console,
                   const Results& results) {
  const std::vector<std::string> names = state.layout.plan.method_names();
  FigureTable table{{"level"}};
  for (Index level = 0; level < state.layout.level_count(); ++level) {
    const Figures figures = level_figures(state, solution, level);
    const Results entry = results["levels"].append();
    entry["method"] = names[level];
    enter(entry, figures);
    table.add({level == 0 ? names[0] : names[level] + " - " + names[level - 1]}, figures);
  }
  console.table(table.rows);

  results["base_level"] = solution.base;
  if (solution.base == 0) return;
  console.warn(
      fmt::format("the levels before {0} add more error than they remove, so the estimate starts at {0}; "
                  "drop them from ensemble.levels, or use a better model",
                  names[solution.base]));
}

/// `by_time` has one entry unless the quantity is a history.
void enter_quantity(const std::vector<const Estimate*>& by_time, const Results& results) {
  const bool is_history = by_time[0]->output.time >= 0;
  for (const Estimate* estimate : by_time) {
    enter(results, mean_figures(estimate->quantity), is_history);
    for (const Quantile& quantile : estimate->quantity.quantiles) {
      for (const Figure& figure : quantile_figures(quantile))
        enter(results[figure.name][fmt::format("{}", quantile.level)], figure, is_history);
    }
  }
  for (std::size_t side = 0; side < 2; ++side) {
    const auto [table, chances] = chance_tables(by_time[0]->quantity)[side];
    for (std::size_t k = 0; k < chances->size(); ++k) {
      const Results entry = results[table].append();
      for (const Estimate* estimate : by_time) {
        for (const Figure& figure : chance_figures((*chance_tables(estimate->quantity)[side].second)[k]))
          enter(entry[figure.name], figure, is_history && figure.name != "threshold");
      }
    }
  }
}

void tabulate_quantity(const std::string& method, const Estimate& estimate, Tables& tables) {
  const Output& output = estimate.output;
  const std::string name(without_extreme(output.name));
  const QuantityStatistics& statistics = estimate.quantity;
  for (const auto& [table, chances] : chance_tables(statistics)) {
    for (const Chance& chance : *chances) {
      std::vector<std::string> labels{output.is_extreme() ? name + ", ever" : name, method, "-", "-"};
      labels[chances == &statistics.above ? 2 : 3] = rounded_text(chance.threshold, 6);
      tables.chances.add(labels, chance_figures(chance));
    }
  }
  if (output.is_extreme()) {
    if (!output.is_value_of_u()) return;
    const Figures figures = mean_figures(statistics);
    std::vector<std::string> cells{cell_text(figures.front()), cell_text(figures.back())};
    const auto [largest, is_new] = tables.largest.try_emplace({name, method}, cells);
    if (!is_new)
      tables.extremes.add({name, method, cells[0], cells[1], largest->second[0], largest->second[1]}, {});
    return;
  }
  const bool is_nothing = statistics.mean == 0 && !(statistics.standard_error > 0);
  // The budget shows these two, which seldom vary.
  if (name == "inflow/wells" || name == "inflow/source") return;
  if (!is_nothing || !(output.is_inflow() || name.starts_with("arrival/")))
    tables.quantities.add({name, method}, mean_figures(statistics));
  std::vector<std::string> row{name, method};
  for (const Quantile& quantile : statistics.quantiles) {
    const double reach =
        std::max(quantile.value - quantile.interval[0], quantile.interval[1] - quantile.value);
    row.push_back(rounded_text(quantile.value, 5) +
                  (std::isfinite(reach) ? " +- " + rounded_text(reach, 2) : ""));
  }
  if (statistics.standard_error > 0 && !name.starts_with("arrival/")) tables.quantiles.add(row, {});
}

void print_tables(Tables& tables, const Console& console) {
  for (FigureTable* table :
       {&tables.solutions, &tables.quantities, &tables.quantiles, &tables.extremes, &tables.chances}) {
    TextTable& rows = table->rows;
    if (rows.empty()) continue;
    if (table != &tables.solutions)
      std::stable_sort(rows.begin() + 1, rows.end(),
                       [](const auto& a, const auto& b) { return a[0] < b[0]; });
    console.print("");
    console.table(rows);
  }
}

void report_map(const EnsembleState& state, const std::vector<const Estimate*>& by_time,
                const Results& results, Tables& tables) {
  const Estimate& last = *by_time.back();
  const std::string& method = state.layout.plan.estimators[last.estimator].name;
  const std::string group = field_group("", last.output);
  Figures figures;
  for (const Estimate* estimate : by_time) {
    figures = solution_figures(state, *estimate, estimate->field);
    enter(group.empty() ? results : results[group.substr(1)], figures, last.output.time >= 0);
  }
  tables.solutions.add({group.empty() ? method : method + ", " + group.substr(1)}, figures);
}

void report_case(const EnsembleFile& file, Index problem, Console& console, const Results& results) {
  const EnsembleLayout& layout = file.state.layout;
  Tables tables;
  std::vector<MethodBudget> budgets;
  for (const double level : layout.quantile_levels)
    tables.quantiles.labels.push_back(fmt::format("{:g}% quantile", 100 * level));
  for (const std::vector<const Estimate*>& by_time : file.estimated_series()) {
    const Estimate& last = *by_time.back();
    const Output& output = last.output;
    if (output.problem != problem) continue;
    const std::string& method = layout.plan.estimators[last.estimator].name;
    const Results entry = of_case(results["methods"][method], layout, problem);
    if (output.kind == Output::Kind::solution) {
      if (layout.plan.is_multilevel())
        report_levels(file.state, last, console, of_case(results, layout, problem));
      budgets.push_back({method, std::vector<Budget>(by_time.size()), entry});
    }
    for (std::size_t time = 0; time < by_time.size() && output.is_inflow(); ++time)
      budgets.back().by_time[time].emplace_back(output.name.substr(output.name.find('/') + 1),
                                                by_time[time]->quantity.mean);
    if (output.is_quantity()) {
      enter_quantity(by_time, entry["quantities"][output.name]);
      tabulate_quantity(method, last, tables);
    } else {
      report_map(file.state, by_time, entry, tables);
    }
  }
  print_tables(tables, console);
  const EnsembleCase& own = layout.cases[problem];
  const bool knows_supplies = !own.supplies.empty() || std::ranges::count(own.quantities, "inflow/wells") > 0;
  if (!knows_supplies || file.state.samples() == 0) return;
  for (MethodBudget& budget : budgets) {
    Budget& terms = budget.by_time[0];
    if (!own.supplies.empty())
      terms.insert(terms.end(), {{"wells", own.supplies[0]}, {"source", own.supplies[1]}});
  }
  report_budgets(budgets, layout.times, console);
}

/// For a run whose tolerance bounds the solution alone.
void warn_of_loose_quantities(const EnsembleFile& file, double tolerance, Console& console) {
  std::map<std::string, double> errors;
  for (const Estimate& estimate : file.estimates()) {
    // The relative error of a mean that may be zero says nothing.
    const double error = estimate.quantity.relative_error();
    const bool is_reported = estimate.output.is_quantity() && !estimate.output.is_extreme() &&
                             estimate.output.time + 1 == std::ssize(file.state.layout.times);
    if (is_reported && error > far_above * tolerance && error < 0.5)
      errors[estimate.output.name] = std::max(errors[estimate.output.name], error);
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

std::string remedy_for(const EnsembleState& state, const EnsembleGoal& goal, const Accuracy& worst) {
  if (goal.time_budget && state.seconds >= *goal.time_budget)
    return "raise ensemble.time_budget and run again";
  if (!worst.is_ruled_by_bias() || std::isnan(worst.error))
    return goal.takes_whole_window ? "give more fields" : "raise ensemble.samples and run again";
  if (state.layout.plan.mesh_count > 0)
    return "no mesh that fits in memory and time gets there, but the intervals hold; loosen the tolerance";
  return "ensemble.levels = auto in a new folder refines the mesh; or give mesh.refine, to bound the "
         "sampling alone";
}

/// One for each level on which the method was checked.
std::vector<SampleMarks> marks_of(const EnsembleState& state, Index method) {
  std::vector<SampleMarks> marks;
  for (Index k = 0; k < state.layout.level_count(); ++k) {
    const LevelState& level = state.levels[k];
    if (!level.doubtful.contains(method)) continue;
    marks.push_back({level.sample_count(), level.doubtful.at(method), level.unchecked,
                     state.layout.replaces_doubtful, state.layout.plan.of_level(k)});
  }
  return marks;
}

void report_failures(const EnsembleState& state, Console& console, const Results& results) {
  const SamplingPlan& plan = state.layout.plan;
  for (Index level = 0; level < state.layout.level_count(); ++level) {
    const IndexSet& failed = state.levels[level].failed;
    if (failed.empty()) continue;
    console.warn(fmt::format("{} samples{} failed and are left out, which may bias the statistics: {}",
                             index_count(failed), plan.of_level(level), indices_text(failed)));
    (plan.is_multilevel() ? results["failed_samples"][std::to_string(level)] : results["failed_samples"]) =
        indices_in(failed);
  }
}

void report_checks(const EnsembleState& state, Console& console, const Results& results) {
  const SamplingPlan& plan = state.layout.plan;
  const bool is_multilevel = plan.is_multilevel();
  for (Index position = 0; position < std::ssize(plan.methods); ++position) {
    const std::string& method = plan.methods[position].name;
    const Tallies tallies = state.tallies.contains(method) ? state.tallies.at(method) : Tallies();
    for (const auto& [name, total] : tallies) results["tallies"][method][name] = total;
    if (const std::optional<double> share = share_on_site(tallies)) {
      console.print(site_share_note(method, *share));
      (is_multilevel ? results : results["methods"][method])["share_exact_for_site"] = *share;
    }
    const Results entry = results[is_multilevel ? "checks" : "methods"][method];
    const std::vector<SampleMarks> marks = marks_of(state, position);
    Index doubtful = 0;
    for (const SampleMarks& some : marks) {
      entry["doubtful"] = doubtful += index_count(some.doubtful);
      if (some.replaced && !some.doubtful.empty())
        console.print(fmt::format("{} was doubtful, and fem took its place, in {}", method, some.text()));
    }
    if (const auto line = report_audit(tallies, entry["audit"])) console.print(*line);
    const bool corrected = std::ranges::none_of(
        plan.estimators, [&](const Estimator& estimator) { return estimator.methods.back() == position; });
    const std::string prefix =
        corrected ? fmt::format("on the level {}, which later levels correct, ", method) : "";
    // The survey has weighed what such a level is worth.
    const bool is_harmless = corrected && plan.is_weighted() && !state.layout.replaces_doubtful;
    for (const std::string& warning : method_warnings(method, tallies, marks))
      is_harmless ? console.print(prefix + warning) : console.warn(prefix + warning);
  }
}

}  // namespace

void report_ensemble(const EnsembleFile& file, Console& console, const Results& results) {
  const EnsembleLayout& layout = file.state.layout;
  const Index samples = file.state.samples();
  results["samples"] = samples;
  results["failures"] = file.state.failure_count();
  console.print(fmt::format("{}: {}", file.path().filename().string(),
                            layout.plan.is_multilevel()
                                ? "a multilevel estimate"
                                : fmt::format("{} sample{}", samples, samples == 1 ? "" : "s")));
  if (!layout.times.empty()) {
    results["times"] = layout.times;
    console.print(
        fmt::format("the tables show t = {:g}, the last of {} times; the file and the summary have all",
                    layout.times.back(), layout.times.size()));
  }
  for (Index problem = 0; problem < layout.case_count(); ++problem) {
    if (problem > 0) console.print("\ncase " + layout.cases[problem].name);
    report_case(file, problem, console, results);
  }
  const auto lacks_bias = [](const Estimate& one) {
    return one.output.is_quantity() && std::isnan(one.quantity.bias);
  };
  if (samples > 0 && std::ranges::any_of(file.estimates(), lacks_bias)) {
    console.print(
        std::ranges::any_of(file.estimates(),
                            [&](const Estimate& one) { return one.output.is_quantity() && !lacks_bias(one); })
            ? "\na quantity without a bias shows no limit as the mesh is refined, and so has no interval"
            : "\nthe bias is unknown, and so are the intervals; a run with more samples affords the solves "
              "that tell it");
  }
  report_failures(file.state, console, results);
  report_checks(file.state, console, results);
}

void report_goal(EnsembleFile& file, const EnsembleGoal& goal, Console& console, const Results& results) {
  results["sampling_seconds"] = file.state.seconds;
  if (!goal.has_tolerance()) return;
  const Accuracy worst = worst_of(accuracies(file, goal), &Accuracy::excess);
  const bool is_relative = goal.tolerance && worst.allowed > goal.absolute_tolerance.value_or(-1);
  const auto shown = [&](double value) {
    return rounded_text(is_relative && value != 0 ? value / worst.size : value);
  };
  const std::string error = fmt::format(
      "the {}standard error of {} is {}{}{}", is_relative ? "relative " : "", worst.name, shown(worst.error),
      is_relative && worst.is_range ? fmt::format(" of the range of u, {:.3g}", worst.size) : "",
      worst.bias == 0 ? "" : ", and its bias " + (std::isnan(worst.bias) ? "unknown" : shown(worst.bias)));
  const std::string tolerance = fmt::format("ensemble.{}tolerance = {}", is_relative ? "" : "absolute_",
                                            is_relative ? *goal.tolerance : *goal.absolute_tolerance);
  results["tolerance_reached"] = worst.excess() <= 1;
  if (worst.excess() <= 1) {
    console.print(
        fmt::format("\n{} is met after {} of sampling: {}", tolerance, time_text(file.state.seconds), error));
    if (is_relative && goal.targets.size() == 1 && goal.targets[0].quantity.empty())
      warn_of_loose_quantities(file, *goal.tolerance, console);
    return;
  }
  console.warn(fmt::format("{} is not met: {}; {}", tolerance,
                           std::isnan(worst.error) ? "the error is unknown with so few samples" : error,
                           remedy_for(file.state, goal, worst)));
}

}  // namespace nnlod
