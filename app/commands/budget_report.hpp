#pragma once

#include "runner/command.hpp"
#include "study/budget.hpp"

namespace nnlod {

/// One method's mean budget, and the place of that method's results.
struct MethodBudget {
  std::string method;
  Budget terms;
  Results results;
};

/// Prints the budgets of one case side by side, without rows of zeros, and enters them under "budget".
void report_budgets(const std::vector<MethodBudget>& budgets, const Console& console);

}  // namespace nnlod
