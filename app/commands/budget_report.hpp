#pragma once

#include "runner/command.hpp"
#include "study/budget.hpp"

namespace nnlod {

/// One method's mean budget at each time, and the place of that method's results.
struct MethodBudget {
  std::string method;
  std::vector<Budget> by_time;
  Results results;
};

/// Prints the budgets of one case side by side, without rows of zeros, and enters them under "budget". Of a
/// history it prints the last of the `times`, and enters each term as a list.
void report_budgets(const std::vector<MethodBudget>& budgets, const std::vector<double>& times,
                    const Console& console);

}  // namespace nnlod
