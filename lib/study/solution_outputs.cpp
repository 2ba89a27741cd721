#include "study/solution_outputs.hpp"

#include "domain/particles.hpp"
#include "schemes/flow_cell.hpp"
#include "study/budget.hpp"

namespace nnlod {

std::vector<SolutionOutput> solution_outputs(const MethodKind& kind, const Discretization& discretization,
                                             const Problem& problem, PermeabilityDetail permeability) {
  const Index faces = 2L * discretization.mesh.dim;
  std::vector<SolutionOutput> outputs{{{"u", discretization.mesh.coarse_nodes().shape(), GridKind::coarse},
                                       "",
                                       [](const Solution& found) { return found.coarse; }},
                                      {{"inflow", {faces}}, "", [faces](const Solution& found) {
                                         return std::vector(found.inflow.begin(),
                                                            found.inflow.begin() + faces);
                                       }}};
  const auto add_number = [&](const std::string& name, const char* title, const auto& number) {
    outputs.push_back({{name}, title, [number](const Solution& found) {
                         return std::vector<double>{std::invoke(number, found)};
                       }});
  };
  std::size_t position = 0;
  for (const CellBoundary& boundary : discretization.site.boundaries()) {
    add_number("boundary_inflow/" + boundary.name, "",
               [b = position++](const Solution& found) { return found.boundary_inflow[b]; });
  }
  for (const Supply& supply : varying_supplies(problem, kind.has_cells))
    add_number(supply.array, "", supply.value);
  if (kind.has_cells) {
    const Shape cells = discretization.mesh.cells().shape();
    outputs.push_back({{"cell_values", cells, GridKind::cells}, "", [](const Solution& found) {
                         return found.cell_values.values;
                       }});
    for (const std::string& name : particle_maps(discretization))
      outputs.push_back({{name, cells, GridKind::cells}, "", [name](const Solution& found) {
                           return found.maps.at(name).values;
                         }});
    for (const std::string& name : particle_quantities(discretization))
      add_number(name, "", [name](const Solution& found) { return found.quantities.at(name); });
  }
  if (flow_axis(discretization, problem)) {
    add_number("effective_permeability", "effective permeability",
               [](const Solution& found) { return found.effective_permeability.value(); });
    if (kind.is_exact && !kind.has_cells && permeability != PermeabilityDetail::upper) {
      add_number("effective_permeability_lower", "lower bound", &Solution::permeability_lower);
      add_number("effective_permeability_upper", "upper bound", &Solution::permeability_upper);
    }
  }
  if (kind.is_exact) return outputs;
  add_number("localization_indicator", "localization", &Solution::localization);
  add_number("error_estimate", "error estimate", &Solution::error_estimate);
  add_number("asymmetry", "", &Solution::asymmetry);
  return outputs;
}

}  // namespace nnlod
