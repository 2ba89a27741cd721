#include "study/budget.hpp"

#include "schemes/loads.hpp"

namespace nnlod {

std::vector<std::string> inflow_names(const Domain& domain) {
  std::vector<std::string> names(face_names.begin(), face_names.begin() + 2L * domain.mesh.dim);
  for (const CellBoundary& boundary : domain.site.boundaries()) names.push_back(boundary.name);
  return names;
}

std::vector<double> inflows(const Solution& solution, int dim) {
  std::vector<double> values(solution.inflow.begin(), solution.inflow.begin() + 2L * dim);
  values.insert(values.end(), solution.boundary_inflow.begin(), solution.boundary_inflow.end());
  return values;
}

std::vector<Supply> varying_supplies(const Problem& problem, bool on_cells) {
  if (!problem.history && !on_cells) return {};
  std::vector<Supply> supplies{{"wells", "well_inflow", &Solution::well_inflow},
                               {"source", "source_inflow", &Solution::source_inflow}};
  if (problem.history) supplies.push_back({"storage", "storage_inflow", &Solution::storage_inflow});
  return supplies;
}

Budget prescribed_terms(const Domain& domain, const Problem& problem) {
  const LoadTotals totals = load_totals(domain, problem);
  return {{"wells", totals.wells}, {"source", totals.source}};
}

}  // namespace nnlod
