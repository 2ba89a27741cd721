#include "schemes/block_upscaler.hpp"

#include <cmath>

namespace nnlod {
namespace {

/// One block as a domain of its own, with Dirichlet faces across `axis`.
Domain block_domain(const Domain& whole, int axis) {
  Domain block{whole.mesh};
  block.mesh.size = whole.mesh.spacing(whole.mesh.elements());
  block.mesh.coarse = {1, 1, 1};
  block.mesh.origin = {};
  block.anisotropy = whole.anisotropy;
  for (int face = 0; face < 2 * whole.mesh.dim; ++face) {
    if (face / 2 != axis) block.faces[face] = FaceType::neumann;
  }
  return block;
}

/// The active cells that shared nodes join to the inlet. No flow reaches the others, whose u may be
/// arbitrary.
std::vector<std::uint8_t> joined_to_inlet(const Box& cells, const std::vector<std::uint8_t>& active,
                                          int axis) {
  std::vector<std::uint8_t> joined(active.size());
  std::vector<Coord> pending;
  const auto join = [&](const Coord& cell) {
    if (!cells.contains(cell) || active[cells.index(cell)] == 0) return;
    if (std::exchange(joined[cells.index(cell)], 1) == 0) pending.push_back(cell);
  };
  for (const Coord cell : cells) {
    if (cell[axis] == 0) join(cell);
  }
  const Box around = Box::cube(cells.dim, 3);
  while (!pending.empty()) {
    const Coord first = pending.back() - around.extent / 2;
    pending.pop_back();
    for (const Coord offset : around) join(first + offset);
  }
  return joined;
}

Slab part_of(const Slab& whole, const Box& cells, const Coord& first) {
  Slab part(cells);
  for (const Coord cell : cells) part[cell] = whole[first + cell];
  return part;
}

}  // namespace

BlockUpscaler::Solvers::Solvers(const Domain& block, int axis, bool blends)
    : bounds(block, axis, Comm::self(), blends), elements(block, {unit_drop(axis)}, Comm::self()) {}

BlockUpscaler::BlockUpscaler(const Domain& domain, bool blends)
    : domain_(domain), blends_(blends), cells_{domain.mesh.dim, domain.mesh.cells_per_element} {}

Permeabilities BlockUpscaler::bounds(const Medium& medium, const Coord& block, int axis) {
  const Coord first = block * cells_.extent;
  std::vector<std::uint8_t> active(cells_.count());
  for (const Coord cell : cells_) active[cells_.index(cell)] = domain_.site.is_active(first + cell) ? 1 : 0;
  const auto active_count = std::ranges::count(active, 1);
  if (active_count == 0) return {NAN, NAN, NAN};

  Domain own_domain = block_domain(domain_, axis);
  std::unique_ptr<Solvers> own;
  if (active_count < cells_.count()) {
    active = joined_to_inlet(cells_, active, axis);
    if (std::ranges::count(active, 1) == 0) return {};
    own_domain.site = Site(cells_, active);
    own = std::make_unique<Solvers>(own_domain, axis, blends_);
  } else if (!whole_[axis]) {
    whole_[axis] = std::make_unique<Solvers>(own_domain, axis, blends_);
  }
  Solvers& flow = own ? *own : *whole_[axis];

  Medium part(part_of(medium.log_coefficient, cells_, first));
  for (const Slab& along : medium.log_tensor) part.log_tensor.push_back(part_of(along, cells_, first));
  if (!flow.bounds.is_crossed()) return {};
  flow.elements.factor(part);
  return flow.bounds.complete(part, flow.elements.solve(0, Detail::coarse).effective_permeability.value());
}

double BlockUpscaler::mean_coefficient(const Medium& medium, const Coord& block) const {
  double sum = 0;
  for (const Coord offset : cells_) {
    const Coord cell = block * cells_.extent + offset;
    if (domain_.site.is_active(cell)) sum += std::exp(medium.log_coefficient[cell]);
  }
  return sum / static_cast<double>(cells_.count());
}

double BlockUpscaler::bytes(const Domain& domain, bool blends, const MediumTraits& medium) {
  const Domain block = block_domain(domain, 0);
  const int flow_cells = block.mesh.dim + (domain.site.has_inactive() ? 1 : 0);
  return flow_cells *
         (fine_solver_bytes(block, 1, medium, 1) + PermeabilityBounds::bytes(block, blends, medium, 1));
}

}  // namespace nnlod
