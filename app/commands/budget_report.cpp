#include "commands/budget_report.hpp"

#include <cmath>

namespace nnlod {

void report_budgets(const std::vector<MethodBudget>& budgets, const Console& console) {
  TextTable table(budgets[0].terms.size() + 4, {"water budget, inflow positive"});
  for (auto [method, terms, results] : budgets) {
    double in = 0, out = 0;
    for (const auto& [name, value] : terms) (value > 0 ? in : out) += value;
    terms.insert(terms.end(), {{"total in", in}, {"total out", out}, {"imbalance", in + out}});
    table[0].push_back(method);
    for (std::size_t row = 1; row < table.size(); ++row) {
      const auto& [name, value] = terms[row - 1];
      results["budget"][name] = value;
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
