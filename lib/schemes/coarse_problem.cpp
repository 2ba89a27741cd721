#include "schemes/coarse_problem.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

struct FaceValue {
  int face;
  double value;
};

std::vector<FaceValue> dirichlet_values_at(const Mesh& mesh, const Problem& problem, Index node,
                                           const HatRole& role) {
  std::vector<FaceValue> values;
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if ((role.dirichlet_faces >> face & 1) == 0) continue;
    Point x = mesh.origin;
    for (int axis = 0; axis < mesh.dim; ++axis)
      x[axis] += mesh.size[axis] * mesh.coarse_nodes().coord(node)[axis] / mesh.coarse[axis];
    values.push_back({face, problem.face_values[face](x)});
  }
  return values;
}

/// The fixed cell nearest to a coarse node whose hat is active but not open: one lies on it or beside it.
Site::Term nearest_fixed(const Discretization& discretization, const Coord& node) {
  const Mesh& mesh = discretization.mesh;
  const Box reach = Box{mesh.dim, mesh.cells_per_element}.grown(1);
  Site::Term nearest{};
  double least = INFINITY;
  for (const Coord offset : Box{mesh.dim, reach.extent * Box::cube(mesh.dim, 2).extent}) {
    Coord cell{};
    double distance = 0;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      cell[axis] = node[axis] * mesh.cells_per_element[axis] + offset[axis] - reach.extent[axis];
      distance += std::pow(offset[axis] - reach.extent[axis] + 0.5, 2);
    }
    if (distance >= least || !mesh.cells().contains(cell)) continue;
    if (const Site::Term* term = discretization.site.fixed(cell)) {
      nearest = *term;
      least = distance;
    }
  }
  return nearest;
}

/// The subdivision of an element on which its load is integrated.
Box load_cells(const Discretization& discretization, const Problem& problem) {
  const Mesh& mesh = discretization.mesh;
  Box cells{mesh.dim, mesh.fine_per_element()};
  if (!discretization.site.is_plain() || problem.cell_source) return cells;
  // Formulas are sampled up to a density at which the quadrature error is far below that of the coarse space.
  for (int& extent : cells.extent) extent = is_constant(problem) ? 1 : std::min(extent, 16);
  return cells;
}

}  // namespace

std::optional<int> flow_axis(const Discretization& discretization, const Problem& problem) {
  if (!problem.source.is_zero() || problem.cell_source || !problem.wells.empty() ||
      !discretization.site.boundaries().empty())
    return std::nullopt;
  const FaceTypes& faces = discretization.faces;
  std::optional<int> found;
  for (int axis = 0; axis < discretization.mesh.dim; ++axis) {
    const Expression& low = problem.face_values[2 * axis];
    const Expression& high = problem.face_values[2 * axis + 1];
    if (faces[2 * axis] != faces[2 * axis + 1] || !low.is_constant() || !high.is_constant())
      return std::nullopt;
    if (faces[2 * axis] == FaceType::neumann) {
      if (!low.is_zero() || !high.is_zero()) return std::nullopt;
    } else {
      if (found || low({}) == high({})) return std::nullopt;
      found = axis;
    }
  }
  return found;
}

std::optional<std::array<std::string, 2>> conflicting_faces(const Discretization& discretization,
                                                            const Problem& problem) {
  double largest_value = 0, largest_gap = 0;
  std::array<std::string, 2> names;
  const std::vector<HatRole> roles = hat_roles(discretization);
  for (Index node = 0; node < std::ssize(roles); ++node) {
    const std::vector<FaceValue> values =
        dirichlet_values_at(discretization.mesh, problem, node, roles[node]);
    for (const FaceValue& other : values) {
      largest_value = std::max(largest_value, std::abs(other.value));
      const double gap = std::abs(other.value - values[0].value);
      if (gap <= largest_gap) continue;
      largest_gap = gap;
      names = {face_names[values[0].face], face_names[other.face]};
    }
  }
  // Formulas such as sin(pi * x) miss zero by rounding.
  if (largest_gap <= 1e-12 * largest_value) return std::nullopt;
  return names;
}

CoarseProblem::CoarseProblem(const Discretization& discretization, const Problem& problem, const Comm& team)
    : discretization_(discretization),
      boundary_values_(discretization.mesh.coarse_nodes().count()),
      load_(boundary_values_.size()),
      flow_axis_(flow_axis(discretization, problem)) {
  const Mesh& mesh = discretization.mesh;
  const std::vector<HatRole> roles = hat_roles(discretization);
  std::vector<double> levels;
  for (const Coord at : mesh.coarse_nodes()) {
    const Index node = mesh.coarse_nodes().index(at);
    const Site::Node fine = discretization.site.node(at * mesh.fine_per_element(), mesh.refine);
    if (!fine.is_free()) shown_.emplace_back(node, fine.active ? fine.value : NAN);
    if (const auto values = dirichlet_values_at(mesh, problem, node, roles[node]); !values.empty()) {
      double sum = 0;
      for (const FaceValue& face : values) sum += face.value;
      levels.push_back(sum / static_cast<double>(values.size()));
      prescribed_.push_back({node, levels.back(), roles[node].dirichlet_faces, 0});
    } else if (!roles[node].active) {
      inactive_hats_.push_back(node);
    } else if (!roles[node].open) {
      const Site::Term nearest = nearest_fixed(discretization, at);
      prescribed_.push_back({node, fine.fixed > 0 ? fine.value : nearest.value, 0, nearest.boundary});
    }
  }
  for (const CellBoundary& boundary : discretization.site.boundaries()) {
    for (const CellBoundary::Cell& cell : boundary.cells) levels.push_back(cell.value);
  }
  if (levels.empty()) {
    throw InputError(
        "problem: no Dirichlet face meets an active cell, so u is not unique; set one to 'dirichlet VALUE'");
  }
  datum_ = std::clamp(0.0, std::ranges::min(levels), std::ranges::max(levels));
  for (const Prescribed& given : prescribed_) boundary_values_[given.node] = given.value - datum_;
  team.agree([&] { add_loads(problem, team.share(mesh.elements().count())); });
  team.all_reduce<double>(load_, MPI_SUM);
  team.all_reduce<double>(totals_.faces, MPI_SUM);
  totals_ = {totals_.faces, team.sum(totals_.wells), team.sum(totals_.source)};
  if (flow_axis_)
    drop_ = problem.face_values[2 * *flow_axis_]({}) - problem.face_values[2 * *flow_axis_ + 1]({});
}

void CoarseProblem::add_loads(const Problem& problem, Range elements) {
  const Mesh& mesh = discretization_.mesh;
  const Box cells = load_cells(discretization_, problem);
  const SmallMatrix hats = hats_at_nodes(cells);
  std::vector<double> local;
  for (Index e = elements.begin; e < elements.end; ++e) {
    const Coord element = mesh.elements().coord(e);
    local.assign(hats.rows, 0.0);
    totals_ += add_element_load(discretization_, problem, element, cells, local);
    if (!discretization_.is_ordinary(element)) {
      for (const Coord node : cells.nodes()) {
        if (discretization_.site.node(element * cells.extent + node, mesh.refine).fixed > 0)
          local[cells.nodes().index(node)] = 0;
      }
    }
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
  boundary_inflow.resize(discretization_.site.boundaries().size());
  for (const Index node : inactive_hats_) values[node] = 0;
  for (double& value : values) value += datum_;
  for (const Prescribed& given : prescribed_) {
    values[given.node] = given.value;
    const double residual = energy_products[given.node] - load_[given.node];
    if (given.faces == 0) boundary_inflow[given.boundary] += residual;
    for (int face = 0; face < 6; ++face) {
      if ((given.faces >> face & 1) != 0) result.inflow[face] += residual / std::popcount(given.faces);
    }
  }
  const auto finite = [](double value) { return std::isfinite(value); };
  if (!std::ranges::all_of(values, finite) || !std::ranges::all_of(result.inflow, finite) ||
      !std::ranges::all_of(boundary_inflow, finite)) {
    throw SolveError("the solution is not finite; lower the contrast of the field");
  }
  result.boundary_inflow = std::move(boundary_inflow);
  if (!shown_.empty()) result.amplitudes = values;
  for (const auto& [node, value] : shown_) values[node] = value;
  result.coarse = std::move(values);
  if (flow_axis_) {
    const Point& size = discretization_.mesh.size;
    const double length = size[*flow_axis_];
    const double area = size[0] * size[1] * size[2] / length;
    result.effective_permeability = -result.inflow[2 * *flow_axis_ + 1] * length / (drop_ * area);
  }
  return result;
}

}  // namespace nnlod
