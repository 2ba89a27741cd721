#include "commands/ensemble_report.hpp"

#include <cmath>

#include "ensemble/multilevel.hpp"
#include "fem/norms.hpp"
#include "study/warnings.hpp"

namespace nnlod {
namespace {

using Rows = std::vector<std::vector<std::string>>;

std::string figure(double value, int digits = 3) {
  return std::isfinite(value) ? fmt::format("{:.{}g}", value, digits) : "-";
}

std::string interval_text(const std::array<double, 2>& interval, int digits) {
  return std::isfinite(interval[0]) ? figure(interval[0], digits) + " to " + figure(interval[1], digits)
                                    : "-";
}

std::vector<double> as_list(const std::array<double, 2>& interval) { return {interval[0], interval[1]}; }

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

void report_levels(const EnsembleState& state, Index problem, Console& console, const Results& results) {
  const EnsembleLayout& layout = state.layout;
  const Mesh& mesh = layout.discretization.mesh;
  Rows rows{{"level", "samples", "s/sample modelled", "measured", "variance", "bias of the level before"}};
  for (Index level = 0; level < layout.series_count(); ++level) {
    const Moments& term = level_term(state, level, problem);
    const double variance = integrated_variance(mesh, term.variance());
    const double measured = state.series[level].core_seconds / static_cast<double>(term.count);
    const Results entry = results["levels"].append();
    entry["method"] = layout.methods[level];
    entry["samples"] = term.count;
    entry["cost"] = layout.cost_of(level);
    entry["measured_cost"] = measured;
    entry["variance"] = variance;
    rows.push_back(
        {level == 0 ? layout.methods[0] : layout.methods[level] + " - " + layout.methods[level - 1],
         std::to_string(term.count), figure(layout.cost_of(level)), figure(measured), figure(variance),
         level == 0 ? "-" : difference_text(enter_difference(entry, "bias", mesh, term))});
  }
  console.table(rows);

  const Index base = base_level(state, problem);
  results["base_level"] = base;
  if (base == 0) return;
  console.warn(
      fmt::format("the levels before {0} add more error than they remove, so the estimate starts at {0}; "
                  "drop them from ensemble.levels, or use a better model",
                  layout.methods[base]));
}

/// Adds a line to each of the tables of quantities and of exceedances.
void report_quantity(const std::string& method, const std::string& name, const QuantityStatistics& statistics,
                     const std::vector<double>& quantile_levels, const Results& results, Rows& rows,
                     Rows& exceedances) {
  results["mean"] = statistics.mean;
  results["standard_error"] = statistics.standard_error;
  results["interval"] = as_list(statistics.interval);
  rows.push_back({name, method, figure(statistics.mean, 6), interval_text(statistics.interval, 6)});
  for (std::size_t i = 0; i < quantile_levels.size(); ++i) {
    results["quantiles"][fmt::format("{}", quantile_levels[i])] = statistics.quantiles[i];
    rows.back().push_back(figure(statistics.quantiles[i], 4));
  }
  for (const Exceedance& exceedance : statistics.exceedances) {
    const Results entry = results["exceedance"].append();
    entry["threshold"] = exceedance.threshold;
    entry["probability"] = exceedance.probability;
    entry["interval"] = as_list(exceedance.interval);
    exceedances.push_back({name, method, figure(exceedance.threshold, 6), figure(exceedance.probability),
                           interval_text(exceedance.interval, 3)});
  }
}

void report_case(const EnsembleFile& file, Index problem, const Console& console, const Results& results) {
  const EnsembleLayout& layout = file.state.layout;
  const Mesh& mesh = layout.discretization.mesh;
  Rows solutions{{"method", "L2 norm of the mean", "relative standard error"}};
  Rows quantities{{"quantity", "method", "mean", "95% interval"}};
  Rows exceedances{{"quantity", "method", "above", "probability", "95% interval"}};
  for (const double level : layout.quantile_levels)
    quantities[0].push_back(fmt::format("{:g}%", 100 * level));
  const bool compared = !layout.multilevel && layout.methods.size() > 1;
  if (compared) solutions[0].push_back("L2 distance from " + layout.methods[0]);

  Index method = 0;
  for (const Estimate& estimate : file.estimates()) {
    if (estimate.problem != problem) continue;
    const Results entry = of_case(results["methods"][estimate.method], layout, problem);
    const double norm = coarse_l2_norm(mesh, estimate.solution.mean),
                 error = relative_error(mesh, estimate.solution);
    entry["l2_norm"] = norm;
    entry["relative_error"] = error;
    solutions.push_back({estimate.method, figure(norm, 6), figure(error)});
    if (compared && method > 0) {
      const Moments& difference = file.state.series[0].moments[layout.difference_index(0, method, problem)];
      solutions.back().push_back(difference_text(enter_difference(entry, "l2_difference", mesh, difference)));
    } else if (compared) {
      solutions.back().emplace_back("-");
    }
    for (std::size_t i = 0; i < estimate.quantities.size(); ++i) {
      const std::string& name = layout.cases[problem].quantities[i];
      report_quantity(estimate.method, name, estimate.quantities[i], layout.quantile_levels,
                      entry["quantities"][name], quantities, exceedances);
    }
    ++method;
  }
  std::stable_sort(quantities.begin() + 1, quantities.end(),
                   [](const auto& a, const auto& b) { return a[0] < b[0]; });
  for (const Rows* rows : {&solutions, &quantities, &exceedances}) {
    if (rows->size() == 1) continue;
    console.print("");
    console.table(*rows);
  }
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
    const bool corrected = layout.multilevel && method != layout.methods.back();
    const std::string prefix =
        corrected ? fmt::format("on the level {}, which later levels correct, ", method) : "";
    for (const std::string& warning : method_warnings(method, tallies, layout.discretization))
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
    if (layout.multilevel) report_levels(file.state, problem, console, of_case(results, layout, problem));
    report_case(file, problem, console, results);
  }
  report_warnings(file.state, console, results);
}

}  // namespace nnlod
