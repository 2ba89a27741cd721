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

/// The wells and the source, which are the same for every sample.
Budget prescribed_terms(const Domain& domain, const Problem& problem);

}  // namespace nnlod
