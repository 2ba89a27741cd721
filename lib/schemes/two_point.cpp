#include "schemes/two_point.hpp"

#include <numeric>

#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {

TwoPointSolver::TwoPointSolver(std::shared_ptr<Volumes> volumes, const std::vector<Problem>& problems)
    : volumes_(std::move(volumes)),
      grid_(volumes_->grid),
      links_(volumes_->links),
      leakage_(grid_.domain()),
      operator_(grid_.node_grid(), static_cast<int>(problems.size()), SolverPath::automatic) {
  const NodeGrid& nodes = grid_.node_grid();
  StencilSystem& system = operator_.system;
  grid_.team().agree([&] {
    system.stencil.axial = true;
    system.stencil.upper = NodeArray<double>(nodes, nodes.dim());
    u_ = NodeArray<double>(nodes);
    const VolumeLoad of_site(grid_, grid_.domain().site, {0.0, {}, {}});
    for (Index node = 0; node < nodes.count(); ++node)
      system.held[node] = links_.fine_count(node) > 0 ? 0 : 1;
    for (const VolumeLoad::Held& held : of_site.held) system.held[held.node] = 1;
    for (const VolumeLoad::Leak& leak : of_site.leaks)
      leakage_.leaks.push_back({leak.node, leak.conductance, leak.row});
  });
  nodes.exchange(system.held.data());
  for (const Problem& problem : problems) loads_.push_back(node_load(problem));
}

NodeLoad TwoPointSolver::node_load(const Problem& problem) {
  const Domain& domain = grid_.domain();
  NodeLoad load(domain, problem, leakage_);
  LoadTotals totals;
  grid_.team().agree([&] {
    const VolumeLoad data(grid_, domain.site, problem);
    for (const VolumeLoad::Held& held : data.held) {
      load.held.emplace_back(held.node, held.value);
      load.shares.push_back({held.node, held.outlet, 1});
    }
    if (!has_sources(domain, problem)) return;
    load.sources = NodeArray<double>(grid_.node_grid());
    if (data.sources) {
      std::ranges::copy(*data.sources, load.sources.data());
      totals.source = static_cast<double>(std::accumulate(data.sources->begin(), data.sources->end(), 0.0L));
    }
    for (const VolumeLoad::Inflow& well : data.wells) {
      load.sources[well.node] += well.rate;
      totals.wells += well.rate;
    }
    for (const VolumeLoad::Inflow& inflow : data.face_inflows) {
      load.sources[inflow.node] += inflow.rate;
      totals.faces[inflow.origin] += inflow.rate;
    }
  });
  load.subtract_datum(domain.site, grid_.team());
  if (has_sources(domain, problem)) load.sum_sources(grid_.node_grid(), totals);
  return load;
}

void TwoPointSolver::factor(const Medium& medium) {
  const NodeGrid& nodes = grid_.node_grid();
  links_.set_medium(medium);
  operator_.scale = links_.scale();
  const Index halo = nodes.nodes().slice_size();
  for (int k = 0; k < nodes.dim(); ++k) {
    std::transform(links_.conductances(k) - halo, links_.conductances(k) + nodes.count() + halo,
                   operator_.system.stencil.upper.data(k) - halo,
                   [factor = -1 / links_.scale()](double conductance) { return factor * conductance; });
  }
  operator_.factor(links_.survey(), leakage_);
}

Flows TwoPointSolver::residual(const NodeLoad& load, const SplitValues& u,
                               NodeArray<double>& residual) const {
  const NodeGrid& nodes = grid_.node_grid();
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
  for (const Leakage::Leak& leak : leakage_.leaks) {
    const double gain = leak.conductance * u.below(load.leak_values[leak.cell], leak.node);
    residual[leak.node] += gain / scale;
    flows.add(leakage_.cells[leak.cell].outlet, gain);
  }
  for (const NodeLoad::Share& share : load.shares) flows.add(share.outlet, -scale * residual[share.node]);
  flows.sum_over(nodes.team());
  return flows;
}

Solution TwoPointSolver::solve(std::size_t problem) { return solve(loads_[problem]); }

Solution TwoPointSolver::solve(const NodeLoad& load) {
  datum_ = load.datum;
  const auto residual_of = [&](const SplitValues& u, NodeArray<double>& into) {
    return residual(load, u, into);
  };
  Solution solution;
  load.report(operator_.solve(load, leakage_, residual_of, u_), solution);
  return solution;
}

void TwoPointSolver::add_cell_energies(std::span<double> by_cell) const {
  const NodeGrid& nodes = grid_.node_grid();
  std::vector<double> by_node(nodes.count());
  for (int k = 0; k < nodes.dim(); ++k) {
    const Index step = grid_.step(grid_.axes[k]);
    for (Index node = 0; node < nodes.count(); ++node) {
      if (links_.conductances(k)[node] == 0) continue;
      const Dual conductance = links_.conductance(k, node, {Dual(1, 1, 0)}, {Dual(1, 0, 1)});
      const double rise = u_[node + step] - u_[node];
      by_node[node] += rise * conductance.first * rise;
      by_node[node + step] += rise * conductance.second * rise;
    }
  }
  links_.add_to_cells(by_node, by_cell);
}

double two_point_bytes(const Domain& domain, const MediumTraits& medium, int team_size, int problems,
                       int merge) {
  const Box nodes = VolumeLayout(domain, merge).solver_nodes();
  const int arrays = volume_link_arrays(domain, medium.is_tensor) + nodes.dim + 2;
  MediumTraits own = medium;
  if (own.hardness && nodes.dim == 2) {
    const Point spacing = domain.mesh.spacing(domain.mesh.cells());
    own.hardness->is_thin = medium.is_tensor || domain.anisotropy[1] * spacing[0] * spacing[0] >
                                                    2 * domain.anisotropy[0] * spacing[1] * spacing[1];
  }
  return (8 * arrays + 1) * node_array_length(nodes, team_size) +
         stencil_solver_bytes("fine", nodes, problems, team_size, 8.0 * nodes.dim, own);
}

double two_point_seconds(const Domain& domain, int problems, int merge) {
  const VolumeLayout layout(domain, merge);
  return 2e-6 + 1e-8 * static_cast<double>(layout.fine_cells.count() + layout.nodes.count()) +
         stencil_solver_seconds(layout.solver_nodes(), problems);
}

}  // namespace nnlod
