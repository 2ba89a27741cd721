#pragma once

#include <span>

#include "schemes/sample_solver.hpp"

namespace nnlod {

/// The length of a budget as a row of numbers: the faces, wells, source and storage, and the boundaries.
inline Index budget_length(Index boundaries) { return 9 + boundaries; }

inline void write_budget(const Solution& solution, std::span<double> row) {
  std::ranges::copy(solution.inflow, row.begin());
  row[6] = solution.well_inflow;
  row[7] = solution.source_inflow;
  row[8] = solution.storage_inflow;
  std::ranges::copy(solution.boundary_inflow, row.begin() + 9);
}

/// `row` is just the budget.
inline void read_budget(std::span<const double> row, Solution& solution) {
  std::copy_n(row.begin(), 6, solution.inflow.begin());
  solution.well_inflow = row[6];
  solution.source_inflow = row[7];
  solution.storage_inflow = row[8];
  solution.boundary_inflow.assign(row.begin() + 9, row.end());
}

}  // namespace nnlod
