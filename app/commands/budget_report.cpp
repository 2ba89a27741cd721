#include "commands/budget_report.hpp"

#include <cmath>

namespace nnlod {

void report_budgets(const std::vector<MethodBudget>& budgets, const std::vector<double>& times,
                    const Console& console) {
  const std::string when = times.empty() ? "" : fmt::format(" at t = {:g}", times.back());
  TextTable table(budgets[0].by_time[0].size() + 4, {fmt::format("water budget{}, inflow positive", when)});
  for (auto [method, by_time, results] : budgets) {
    for (Budget& terms : by_time) {
      double in = 0, out = 0;
      for (const auto& [name, value] : terms) (value > 0 ? in : out) += value;
      terms.insert(terms.end(), {{"total in", in}, {"total out", out}, {"imbalance", in + out}});
      for (const auto& [name, value] : terms)
        (times.empty() ? results["budget"][name] : results["budget"][name].append()) = value;
    }
    table[0].push_back(method);
    for (std::size_t row = 1; row < table.size(); ++row) {
      const auto& [name, value] = by_time.back()[row - 1];
      table[row][0] = name;
      const int digits = row + 1 == table.size() ? 1 : 6;
      table[row].push_back(value == 0 ? "0" : fmt::format("{:.{}g}", value, digits));
    }
  }
  std::erase_if(table, [&](const auto& row) { return std::ranges::count(row, "0") == std::ssize(budgets); });
  if (table.size() == 1) return;
  console.print("");
  console.table(table);
}

}  // namespace nnlod
