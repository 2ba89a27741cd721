#include "schemes/flux_form.hpp"

namespace nnlod {
namespace {

using CornerValues = std::array<double, 8>;
constexpr int no_outlet = -1;

/// Applies the mass matrix of a unit interval along each axis but one.
void weigh_across(int dim, int except, CornerValues& values) {
  for (int axis = 0; axis < dim; ++axis) {
    for (int c = 0, bit = 1 << axis; c < 1 << dim && axis != except; ++c) {
      if ((c & bit) != 0) continue;
      const double first = values[c], second = values[c | bit];
      values[c] = (2 * first + second) / 6;
      values[c | bit] = (first + 2 * second) / 6;
    }
  }
}

/// With constants for the dimension and the axis, a cell's values stay in registers.
template <int Dim, int Axis>
void add_fluxes(const NodeGrid& grid, double conductance, const NodeArray<double>& coefficient,
                const SplitValues& u, NodeArray<double>& residual) {
  const Index along = grid.step(corner_offset(1 << Axis));
  std::array<Index, 1 << Dim> steps{};
  for (int c = 0; c < 1 << Dim; ++c) steps[c] = grid.step(corner_offset(c));
  for (Index cell = -grid.nodes().slice_size(), end = grid.count(); cell < end; ++cell) {
    if (coefficient[cell] == 0) continue;
    CornerValues rises{};
    for (int c = 0; c < 1 << Dim; ++c) {
      if ((c >> Axis & 1) == 0) rises[c] = u.difference(cell + steps[c] + along, cell + steps[c]);
    }
    weigh_across(Dim, Axis, rises);
    for (int c = 0; c < 1 << Dim; ++c) {
      if ((c >> Axis & 1) != 0) continue;
      const double flux = conductance * coefficient[cell] * rises[c];
      residual[cell + steps[c]] += flux;
      residual[cell + steps[c] + along] -= flux;
    }
  }
}

}  // namespace

void FluxForm::add_diffusion(int axis, const SplitValues& u, NodeArray<double>& residual) const {
  if (system.grid().own().empty()) return;
  constexpr std::array kernels{&add_fluxes<1, 0>, &add_fluxes<2, 0>, &add_fluxes<2, 1>,
                               &add_fluxes<3, 0>, &add_fluxes<3, 1>, &add_fluxes<3, 2>};
  kernels[mesh.dim * (mesh.dim - 1) / 2 + axis](system.grid(), conductance[axis],
                                                system.stencil.terms[term[axis]].coefficient, u, residual);
}

/// Per node that is not held: the outlet of its largest leak, if that outweighs the diffusion there.
std::vector<int> FluxForm::dominant_outlets() const {
  const NodeGrid& grid = system.grid();
  std::vector<int> outlets(grid.count(), no_outlet);
  std::vector<double> largest(grid.count());
  for (const Leakage::Leak& leak : boundary.leakage().leaks) {
    double diffusion = 0;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      for (int c = 0; c < mesh.corners(); ++c) {
        diffusion += conductance[axis] *
                     system.stencil.terms[term[axis]].coefficient[leak.node - grid.step(corner_offset(c))];
      }
    }
    if (system.held[leak.node] != 0 || leak.conductance <= std::max(scale * diffusion, largest[leak.node]))
      continue;
    largest[leak.node] = leak.conductance;
    outlets[leak.node] = boundary.leakage().cells[leak.cell].outlet;
  }
  return outlets;
}

/// Cells of a huge conductance pass huge flows to each other wherever their values differ, and these would
/// drown the total. So a dominant outlet is credited with what the node passes on, not with its own terms.
void FluxForm::add_leakage(const NodeLoad& load, const SplitValues& u, NodeArray<double>& residual,
                           Flows& flows) const {
  const NodeGrid& grid = system.grid();
  const std::vector<int> dominant = dominant_outlets();
  for (Index node = 0; node < grid.count(); ++node) {
    if (dominant[node] != no_outlet) flows.add(dominant[node], -scale * residual[node]);
  }
  const Box parts = Box::cube(mesh.dim, mesh.refine);
  for (std::size_t k = 0; k < boundary.leakage().cells.size(); ++k) {
    const Leakage::Cell& leaky = boundary.leakage().cells[k];
    for (const Coord part : parts) {
      const Coord cell = leaky.cell * parts.extent + part;
      if (intersect(grid.own(), {cell[mesh.dim - 1], cell[mesh.dim - 1] + 2}).empty()) continue;
      CornerValues drops{};
      for (int c = 0; c < mesh.corners(); ++c)
        drops[c] = u.below(load.leak_values[k], grid.index(cell + corner_offset(c)));
      weigh_across(mesh.dim, mesh.dim, drops);
      for (int c = 0; c < mesh.corners(); ++c) {
        const Index node = grid.index(cell + corner_offset(c));
        if (node < 0 || node >= grid.count()) continue;
        const double gain = leaky.conductance * drops[c] / static_cast<double>(parts.count());
        residual[node] += gain / scale;
        if (dominant[node] == leaky.outlet) continue;
        flows.add(leaky.outlet, gain);
        if (dominant[node] != no_outlet) flows.add(dominant[node], -gain);
      }
    }
  }
}

Flows FluxForm::residual(const NodeLoad& load, const SplitValues& u, NodeArray<double>& residual) const {
  const NodeGrid& grid = system.grid();
  Flows flows;
  grid.team().agree([&] {
    load.start(flows);
    for (int axis = 0; axis < mesh.dim; ++axis) add_diffusion(axis, u, residual);
    for (Index i = 0; i < grid.count() && !load.sources.empty(); ++i) residual[i] += load.sources[i] / scale;
    if (!boundary.leakage().leaks.empty()) add_leakage(load, u, residual, flows);
    for (const NodeLoad::Share& share : load.shares)
      flows.add(share.outlet, -share.weight * scale * residual[share.node]);
  });
  flows.sum_over(grid.team());
  return flows;
}

}  // namespace nnlod
