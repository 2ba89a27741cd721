#include "schemes/two_point.hpp"

#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

/// The exchange between a node and the next along an axis.
struct VolumeLink {
  int axis;
  Index node;
  std::array<Coord, 2> fine_cells;
  /// Of the two half cells. That of a Dirichlet face is 0, and that of a cell that does not conduct infinite.
  std::array<double, 2> resistances;
};

}  // namespace

TwoPointSolver::TwoPointSolver(const Domain& domain, const std::vector<Problem>& problems, const Comm& team,
                               SolverPath path)
    : domain_(domain),
      grid_(domain, team),
      operator_(grid_.nodes(), static_cast<int>(problems.size()), path) {
  const NodeGrid& nodes = grid_.nodes();
  StencilSystem& system = operator_.system;
  team.agree([&] {
    system.stencil.axial = true;
    system.stencil.upper = NodeArray<double>(nodes, nodes.dim());
    u_ = NodeArray<double>(nodes);
    grid_.for_each_node([&](Index node, const Coord& cell) {
      const bool is_free = grid_.conducts(cell) && (domain.site.is_plain() ||
                                                    domain.site.fixed(cell / domain.mesh.refine) == nullptr);
      system.held[node] = is_free ? 0 : 1;
    });
  });
  nodes.exchange(system.held.data());
  for (const Problem& problem : problems) loads_.push_back(grid_.load(problem));
}

template <class Visit>
void TwoPointSolver::for_each_link(const Medium& medium, const Visit& visit) const {
  const Mesh& mesh = domain_.mesh;
  const Box fine_cells = mesh.fine_cells();
  const Point spacing = mesh.spacing(fine_cells);
  Slab inverse;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (axis == 0 || medium.is_tensor()) {
      inverse = medium.log_along(axis);
      for (double& value : inverse.values) value = std::exp(-value);
    }
    const double length_over_area =
        spacing[axis] * spacing[axis] / (2 * domain_.anisotropy[axis] * spacing[0] * spacing[1] * spacing[2]);
    const auto resistance = [&](const Coord& cell) -> double {
      if (grid_.conducts(cell)) return length_over_area * inverse[cell / mesh.refine];
      const bool is_beyond = cell[axis] < 0 || cell[axis] == fine_cells.extent[axis];
      return is_beyond && domain_.faces[2 * axis + (cell[axis] < 0 ? 0 : 1)] == FaceType::dirichlet
                 ? 0
                 : INFINITY;
    };
    const Coord step = corner_offset(1 << axis);
    grid_.for_each_node([&](Index node, const Coord& cell) {
      visit(VolumeLink{axis, node, {cell, cell + step}, {resistance(cell), resistance(cell + step)}});
    });
  }
}

void TwoPointSolver::factor(const Medium& medium) {
  const NodeGrid& nodes = grid_.nodes();
  const MediumSurvey survey = survey_medium(domain_, medium, grid_.cell_slices(), nodes.team());
  const Point spacing = domain_.mesh.spacing(domain_.mesh.fine_cells());
  operator_.scale = survey.typical * std::ranges::max(survey.strength) * spacing[0] * spacing[1] * spacing[2];
  NodeArray<double>& couplings = operator_.system.stencil.upper;
  nodes.team().agree([&] {
    for_each_link(medium, [&, scale = operator_.scale](const VolumeLink& link) {
      couplings.data(link.axis)[link.node] = -1 / (scale * (link.resistances[0] + link.resistances[1]));
    });
  });
  for (int axis = 0; axis < nodes.dim(); ++axis) nodes.exchange(couplings.data(axis));
  operator_.factor(survey, grid_.leakage());
}

Flows TwoPointSolver::residual(const NodeLoad& load, const SplitValues& u,
                               NodeArray<double>& residual) const {
  const NodeGrid& nodes = grid_.nodes();
  const double scale = operator_.scale;
  for (int axis = 0; axis < nodes.dim(); ++axis) {
    const double* upper = operator_.system.stencil.upper.data(axis);
    const Index step = nodes.step(corner_offset(1 << axis));
    for (Index i = 0; i < nodes.count(); ++i)
      residual[i] -= upper[i] * u.difference(i + step, i) + upper[i - step] * u.difference(i - step, i);
  }
  for (Index i = 0; i < nodes.count() && !load.sources.empty(); ++i) residual[i] += load.sources[i] / scale;
  Flows flows;
  load.start(flows);
  for (const Leakage::Leak& leak : grid_.leakage().leaks) {
    const double gain = leak.conductance * u.below(load.leak_values[leak.cell], leak.node);
    residual[leak.node] += gain / scale;
    flows.add(grid_.leakage().cells[leak.cell].outlet, gain);
  }
  for (const NodeLoad::Share& share : load.shares) flows.add(share.outlet, -scale * residual[share.node]);
  flows.sum_over(nodes.team());
  return flows;
}

Solution TwoPointSolver::solve(std::size_t problem) {
  solved_ = problem;
  const NodeLoad& load = loads_[problem];
  const auto residual_of = [&](const SplitValues& u, NodeArray<double>& into) {
    return residual(load, u, into);
  };
  Solution solution;
  load.report(operator_.solve(load, grid_.leakage(), residual_of, u_), solution);
  return solution;
}

Slab TwoPointSolver::cell_values() const {
  Slab values(domain_.mesh.fine_cells(), grid_.cell_slices());
  grid_.for_each_node([&](Index node, const Coord& cell) {
    if (values.whole.contains(cell))
      values[cell] = grid_.conducts(cell) ? u_[node] + loads_[solved_].datum : NAN;
  });
  return values;
}

void TwoPointSolver::add_cell_energies(const Medium& medium, std::span<double> by_cell) const {
  const Box cells = domain_.mesh.cells();
  for_each_link(medium, [&](const VolumeLink& link) {
    const double rise = u_[link.node + grid_.nodes().step(corner_offset(1 << link.axis))] - u_[link.node];
    const double flow = rise / (link.resistances[0] + link.resistances[1]);
    for (int side = 0; side < 2 && flow != 0; ++side) {
      if (link.resistances[side] > 0)
        by_cell[cells.index(link.fine_cells[side] / domain_.mesh.refine)] +=
            flow * link.resistances[side] * flow;
    }
  });
}

double two_point_bytes(const Mesh& mesh, int team_size) {
  const Box nodes = mesh.fine_nodes();
  return (8 * (mesh.dim + 2) + 1) * node_array_length(nodes, team_size) +
         stencil_solver_bytes("fine", nodes, 1, team_size, 8.0 * mesh.dim);
}

double two_point_seconds(const Mesh& mesh) {
  const Box nodes = mesh.fine_nodes();
  return 2e-6 + 1e-8 * mesh.dim * static_cast<double>(nodes.count()) + stencil_solver_seconds(nodes, 1);
}

}  // namespace nnlod
