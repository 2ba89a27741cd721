#include "lod/coarse_problem.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "schemes/face_nodes.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

/// The subdivision of an element on which its load is integrated.
Box load_cells(const Discretization& discretization, const Problem& problem, const Coord& element) {
  const Mesh& mesh = discretization.mesh;
  const bool is_uniform = is_constant(problem) && !problem.cell_source && discretization.site.is_plain();
  if (!is_uniform) return mesh.fine_cells_of(element);
  return mesh.has_narrow_elements() ? mesh.cells_of(element) : Box::cube(mesh.dim, 1);
}

/// Sets `local` to the load at the nodes of an element's `cells`, and to zero at the fixed ones.
LoadTotals free_load(const Discretization& discretization, const Problem& problem, const Coord& element,
                     const Box& cells, std::vector<double>& local) {
  const Mesh& mesh = discretization.mesh;
  local.assign(cells.nodes().count(), 0.0);
  const LoadTotals totals = add_element_load(discretization, problem, element, cells, local);
  if (discretization.is_ordinary(element)) return totals;
  for (const Coord node : cells.nodes()) {
    double& value = local[cells.nodes().index(node)];
    if (value != 0 && discretization.site.node(mesh.fine_node_at(element) + node, mesh.refine).fixed > 0)
      value = 0;
  }
  return totals;
}

}  // namespace

std::array<double, 8> hat_loads(const Discretization& discretization, const Problem& problem,
                                const Coord& element) {
  const Box cells = load_cells(discretization, problem, element);
  const SmallMatrix hats = hats_at_nodes(cells);
  std::vector<double> local;
  free_load(discretization, problem, element, cells, local);
  std::array<double, 8> loads{};
  for (int c = 0; c < hats.columns; ++c)
    loads[c] = std::inner_product(local.begin(), local.end(), &hats(0, c), 0.0);
  return loads;
}

std::optional<std::array<std::string, 2>> conflicting_faces(const Discretization& discretization,
                                                            const Problem& problem) {
  const Mesh& mesh = discretization.mesh;
  double largest_value = 0, largest_gap = 0;
  std::array<std::string, 2> names;
  const std::vector<HatRole> roles = hat_roles(discretization);
  for (Index node = 0; node < std::ssize(roles); ++node) {
    const unsigned faces = roles[node].dirichlet_faces;
    const auto value_on = [&](int face) {
      return dirichlet_value_at(mesh, problem, mesh.elements(), mesh.coarse_nodes().coord(node), 1U << face);
    };
    const int first = std::countr_zero(faces);
    for (int face = 0; face < 2 * mesh.dim; ++face) {
      if ((faces >> face & 1) == 0) continue;
      largest_value = std::max(largest_value, std::abs(value_on(face)));
      const double gap = std::abs(value_on(face) - value_on(first));
      if (gap <= largest_gap) continue;
      largest_gap = gap;
      names = {face_names[first], face_names[face]};
    }
  }
  // Formulas such as sin(pi * x) miss zero by rounding.
  if (largest_gap <= 1e-12 * largest_value) return std::nullopt;
  return names;
}

void add_reaction(const GivenHats::Prescribed& given, double residual, Solution& solution) {
  if (given.faces == 0) solution.boundary_inflow[given.boundary] += residual;
  for (unsigned faces = given.faces; faces != 0; faces &= faces - 1)
    solution.inflow[std::countr_zero(faces)] += residual / std::popcount(given.faces);
}

CoarseProblem::CoarseProblem(const Discretization& discretization, const Problem& problem, const Comm& team)
    : discretization_(discretization),
      boundary_values_(discretization.mesh.coarse_nodes().count()),
      load_(boundary_values_.size()),
      given_(discretization, problem, hat_roles(discretization)),
      flow_(flow_cell(discretization, problem)) {
  const Mesh& mesh = discretization.mesh;
  std::vector<double> levels;
  for (const GivenHats::Prescribed& given : given_.prescribed) {
    if (given.faces != 0) levels.push_back(given.value);
  }
  for (const CellBoundary& boundary : discretization.site.boundaries()) {
    for (const CellBoundary::Cell& cell : boundary.cells) levels.push_back(cell.value);
  }
  is_anchored_ = !levels.empty();
  if (is_anchored_) datum_ = std::clamp(0.0, std::ranges::min(levels), std::ranges::max(levels));
  for (const GivenHats::Prescribed& given : given_.prescribed)
    boundary_values_[given.node] = given.value - datum_;
  team.agree([&] { add_loads(problem, team.share(mesh.elements().count())); });
  team.all_reduce<double>(load_, MPI_SUM);
  team.all_reduce<double>(totals_.faces, MPI_SUM);
  totals_ = {totals_.faces, team.sum(totals_.wells), team.sum(totals_.source)};
}

void CoarseProblem::add_loads(const Problem& problem, Range elements) {
  const Mesh& mesh = discretization_.mesh;
  Box cells;
  SmallMatrix hats;
  std::vector<double> local;
  for (Index e = elements.begin; e < elements.end; ++e) {
    const Coord element = mesh.elements().coord(e);
    if (const Box own = load_cells(discretization_, problem, element); e == elements.begin || own != cells)
      hats = hats_at_nodes(cells = own);
    totals_ += free_load(discretization_, problem, element, cells, local);
    for (int c = 0; c < mesh.corners(); ++c) {
      load_[mesh.coarse_nodes().index(element + corner_offset(c))] +=
          std::inner_product(local.begin(), local.end(), &hats(0, c), 0.0);
    }
  }
}

Solution CoarseProblem::solution(std::vector<double> values, std::span<const double> energy_products,
                                 std::vector<double> boundary_inflow) const {
  Solution result;
  result.inflow = totals_.faces;
  result.well_inflow = totals_.wells;
  result.source_inflow = totals_.source;
  result.boundary_inflow = std::move(boundary_inflow);
  result.boundary_inflow.resize(discretization_.site.boundaries().size());
  given_.complete(std::move(values), datum_, result);
  for (const GivenHats::Prescribed& given : given_.prescribed)
    add_reaction(given, energy_products[given.node] - load_[given.node], result);
  const auto finite = [](double value) { return std::isfinite(value); };
  if (!std::ranges::all_of(result.inflow, finite) || !std::ranges::all_of(result.boundary_inflow, finite)) {
    throw SolveError("the solution is not finite; lower the contrast of the field");
  }
  if (flow_) result.effective_permeability = flow_->permeability_per_inflow * result.inflow[flow_->face];
  return result;
}

}  // namespace nnlod
