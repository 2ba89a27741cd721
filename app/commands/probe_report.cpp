#include "commands/probe_report.hpp"

#include <cmath>

#include "domain/particles.hpp"
#include "observe/norms.hpp"

namespace nnlod {
namespace {

/// The console shows this many quantities at most.
constexpr std::size_t most_shown_probes = 40;

std::string probe_text(double value) { return std::isnan(value) ? "-" : fmt::format("{:.6g}", value); }

/// The last value, and for a history its least and its largest with their times.
std::vector<std::string> cells_of_history(const std::vector<double>& values,
                                          const std::vector<double>& times) {
  std::vector<std::string> cells{probe_text(values.back())};
  if (times.empty()) return cells;
  for (const auto extreme : {std::ranges::min_element(values), std::ranges::max_element(values)})
    cells.insert(cells.end(), {probe_text(*extreme), fmt::format("{:g}", times[extreme - values.begin()])});
  return cells;
}

}  // namespace

void report_probes(const Comparison& comparison, const StoredSolutions& stored, std::size_t position,
                   const std::vector<Results>& results, const Console& console) {
  const std::vector<Method>& methods = comparison.methods();
  const std::vector<double>& times = comparison.times();
  std::vector<std::string> names;
  for (const Quantity& probe : comparison.probes(position)) names.push_back(probe.name);
  for (const std::string& name : particle_quantities(comparison.discretization(position)))
    names.push_back(name);

  TextTable table{{"quantity", "method", times.empty() ? "mean" : fmt::format("at t = {:g}", times.back())}};
  if (!times.empty()) table[0].insert(table[0].end(), {"least", "at t", "largest", "at t"});
  table[0].push_back("from " + methods[0].name());
  std::size_t shown = 0;
  for (const std::string& name : names) {
    const auto array = [&](const Method& method) {
      return group_path(method, comparison.cases()[position]) + "/" + name;
    };
    const std::vector<double> reference = stored.numbers(array(methods[0]));
    const bool is_shown = !name.starts_with("arrival/") || stored.mean(array(methods[0])) != 0;
    shown += is_shown ? 1 : 0;
    for (std::size_t m = 0; m < methods.size(); ++m) {
      const std::vector<double> means = stored.means(array(methods[m]));
      const Results entry = results[m]["quantities"][name];
      times.empty() ? entry["mean"] = means[0] : entry["mean"] = means;
      std::optional<double> distance;
      if (m > 0) {
        const std::vector<double> own = stored.numbers(array(methods[m]));
        double error = 0, size = 0;
        for (std::size_t i = 0; i < own.size(); ++i) {
          if (std::isnan(own[i] - reference[i])) continue;
          error = std::hypot(error, own[i] - reference[i]);
          size = std::hypot(size, reference[i]);
        }
        distance = relative_to(size, error);
        entry["distance"] = *distance;
      }
      if (!is_shown || shown > most_shown_probes) continue;
      table.push_back({name, methods[m].name()});
      std::ranges::move(cells_of_history(means, times), std::back_inserter(table.back()));
      table.back().push_back(figure_text(distance));
    }
  }
  if (table.size() == 1) return;
  console.print("");
  console.table(table);
  if (shown > most_shown_probes)
    console.print(fmt::format("and {} more in solve.json", shown - most_shown_probes));
}

}  // namespace nnlod
