#include "methods/levels/coarsened.hpp"

#include <utility>

#include "domain/history.hpp"
#include "field/blocks.hpp"
#include "schemes/loads.hpp"

namespace nnlod {
namespace {

/// The means over the blocks of a function of the active cells, and of 0 in the others.
template <class Function>
Slab means_over_blocks(const Domain& domain, int factor, const Function& function) {
  Slab values(domain.mesh.cells());
  for (const Coord cell : values.whole) values[cell] = domain.site.is_active(cell) ? function(cell) : 0;
  return block_means(values, values.slices, merged(values.whole, factor));
}

}  // namespace

Mesh coarsened(Mesh mesh, int factor) {
  const Box blocks = merged(mesh.cells(), factor);
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (blocks.extent[axis] % mesh.coarse[axis] != 0) mesh.coarse[axis] = blocks.extent[axis];
    mesh.cells_per_element[axis] = blocks.extent[axis] / mesh.coarse[axis];
  }
  mesh.refine = 1;
  mesh.shortfall = {};
  return mesh;
}

Slab active_shares(const Domain& domain, int factor) {
  return means_over_blocks(domain, factor, [](const Coord&) { return 1.0; });
}

Domain coarsened(const Domain& domain, int factor) {
  Domain result = domain;
  result.mesh = coarsened(domain.mesh, factor);
  if (domain.site.is_plain()) return result;
  std::vector<std::uint8_t> active;
  for (const double share : active_shares(domain, factor).values) active.push_back(share > 0 ? 1 : 0);
  std::vector<CellBoundary> boundaries;
  for (const CellBoundary& boundary : domain.site.boundaries())
    boundaries.push_back(coarsened(boundary, domain.mesh.cells(), factor));
  result.site = Site(result.mesh.cells(), active, std::move(boundaries));
  return result;
}

Problem coarsened(const Domain& domain, Problem problem, int factor) {
  const Mesh& mesh = domain.mesh;
  const bool has_inactive = domain.site.has_inactive();
  const Problem fine = problem;
  const bool takes_formula = has_inactive && !problem.source.has_time();
  if (problem.cell_source || (takes_formula && !problem.source.is_zero())) {
    const Problem formula{takes_formula ? std::exchange(problem.source, 0.0) : 0.0, {}, {}};
    const Box parts = Box::cube(mesh.dim, formula.source.is_constant() ? 1 : mesh.refine);
    const Point spacing = mesh.spacing(mesh.cells());
    std::vector<double> unused(parts.nodes().count());
    Slab source = means_over_blocks(domain, factor, [&](const Coord& cell) {
      const Box grid{mesh.dim, mesh.cells().extent * parts.extent};
      return add_load(domain, formula, grid, {cell * parts.extent, parts}, unused).source /
                 (spacing[0] * spacing[1] * spacing[2]) +
             (problem.cell_source ? (*problem.cell_source)[mesh.cells().index(cell)] : 0);
    });
    problem.cell_source = std::make_shared<const std::vector<double>>(std::move(source.values));
  }
  if (problem.face_grid) {
    problem.face_grid = coarsened(mesh, factor).elements();
  } else if (!has_formula_in_time(problem)) {
    problem.resolution = mesh.fine_cells().extent;
  }
  if (fine.history)
    problem.history = std::make_shared<const History>(coarsened(domain, fine, problem, factor));
  if (!has_inactive) return problem;
  const Box blocks = merged(mesh.cells(), factor);
  for (Well& well : problem.wells) {
    const Coord block =
        block_of(active_cell_at(mesh, domain.site, well.position).value(), mesh.cells(), blocks);
    const Point position = mesh.position_in(blocks, well.position);
    for (int axis = 0; axis < mesh.dim; ++axis) {
      const double inside = std::clamp(position[axis], block[axis] + 1e-6, block[axis] + 1 - 1e-6);
      well.position[axis] = mesh.origin[axis] + inside * mesh.spacing(blocks)[axis];
    }
  }
  return problem;
}

}  // namespace nnlod
