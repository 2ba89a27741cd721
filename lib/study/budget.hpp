#pragma once

#include <span>
#include <string>
#include <vector>

#include "domain/domain.hpp"
#include "domain/problem.hpp"
#include "schemes/sample_solver.hpp"

namespace nnlod {

/// The faces, and then the site's fixed and leaky boundaries.
std::vector<std::string> inflow_names(const Domain& domain);
/// In that order.
std::vector<double> inflows(const Solution& solution, int dim);

/// What enters the domain by each way. The terms of a solution add up to zero.
using Budget = std::vector<std::pair<std::string, double>>;

/// A term of the budget beside those of `inflow_names`.
struct Supply {
  const char *name, *array;
  double Solution::*value;
};
/// Those that each solution must tell, since they change in time, or since a method of cells may cut them
/// where cells fall dry: wells and source, and in time storage. Otherwise none.
std::vector<Supply> varying_supplies(const Problem& problem, bool on_cells);

/// The wells and the source, where they are the same for every sample.
Budget prescribed_terms(const Domain& domain, const Problem& problem);

}  // namespace nnlod
