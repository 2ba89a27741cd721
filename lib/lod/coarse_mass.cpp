#include "lod/coarse_mass.hpp"

#include <numeric>

#include "lod/element_widths.hpp"
#include "observe/coarse_nodes.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

/// M has a condition of 3^d on whole elements, so conjugate gradients need many steps only beside an outline.
constexpr int most_mass_steps = 1000;
constexpr double mass_tolerance = 1e-14;

/// One element's mass matrix, and in a last column the amounts of the initial state.
SmallMatrix element_masses(const Domain& domain, const History& history, const Coord& element) {
  const Mesh& mesh = domain.mesh;
  const Box cells = mesh.fine_cells_of(element), nodes = cells.nodes();
  const Coord first = element * mesh.fine_per_element();
  const Point spacing = mesh.spacing(mesh.fine_cells());
  const double share = spacing[0] * spacing[1] * spacing[2] / mesh.corners();
  std::vector<double> masses(nodes.count());
  SmallMatrix weighted(static_cast<int>(nodes.count()), mesh.corners() + 1);
  for (const Coord offset : cells) {
    const Coord at = first + offset;
    if (!domain.site.is_active(at / mesh.refine)) continue;
    const Point centre = mesh.point_at(mesh.fine_cells(), {at[0] + 0.5, at[1] + 0.5, at[2] + 0.5});
    const Index cell = mesh.cells().index(at / mesh.refine);
    const double mass = share * history.storage_at(centre, cell), value = history.initial_at(centre, cell);
    for (int c = 0; c < mesh.corners(); ++c) {
      if (domain.site.touches_fixed(at / mesh.refine) &&
          domain.site.node(at + corner_offset(c), mesh.refine).fixed > 0)
        continue;
      masses[nodes.index(offset + corner_offset(c))] += mass;
      weighted(nodes.index(offset + corner_offset(c)), mesh.corners()) += mass * value;
    }
  }
  const SmallMatrix hats = hats_at_nodes(cells);
  for (int c = 0; c < mesh.corners(); ++c)
    std::transform(masses.begin(), masses.end(), &hats(0, c), &weighted(0, c), std::multiplies<>());
  SmallMatrix tested(mesh.corners(), weighted.columns);
  add_transposed_product(1, hats, weighted, tested);
  return tested;
}

}  // namespace

CoarseMass::CoarseMass(const Domain& domain, const History& history, const Comm& team)
    : nodes_(domain.mesh.coarse_nodes()),
      entries_(nodes_.count() * Box::cube(nodes_.dim, 3).count() + WideStencil::overrun),
      initial_amounts_(nodes_.count()),
      padded_(nodes_.count() + 2 * matrix().margin()) {
  const NodeSet free = free_coarse_nodes(domain);
  for (const Coord node : nodes_) {
    if (!free.contains(node)) held_.push_back(nodes_.index(node));
  }
  team.agree([&] { add_elements(domain, history, team.share(domain.mesh.elements().count())); });
  team.all_reduce<double>(entries_, MPI_SUM);
  team.all_reduce<double>(initial_amounts_, MPI_SUM);
  const WideStencil rows = matrix();
  for (Index k = 0; k < rows.shape.count(); ++k) {
    for (Index node = 0; node < nodes_.count(); ++node) diagonals_.push_back(rows.row(node)[k]);
  }
}

void CoarseMass::add_elements(const Domain& domain, const History& history, Range elements) {
  const Mesh& mesh = domain.mesh;
  const Box shape = matrix().shape;
  const bool is_uniform = history.storage.is_constant() && !history.cell_storage && !history.cell_initial &&
                          history.initial.value_or(0.0).is_constant();
  SmallMatrix local;
  bool was_alike = false;
  for (Index e = elements.begin; e < elements.end; ++e) {
    const Coord element = mesh.elements().coord(e);
    const bool is_alike = is_uniform && !is_narrow(mesh, element) && domain.is_ordinary(element);
    if (!is_alike || !was_alike) local = element_masses(domain, history, element);
    was_alike = is_alike;
    for (int i = 0; i < mesh.corners(); ++i) {
      const Index node = nodes_.index(element + corner_offset(i));
      for (int j = 0; j < mesh.corners(); ++j)
        entries_[node * shape.count() +
                 shape.index(shape.extent / 2 + corner_offset(j) - corner_offset(i))] += local(i, j);
      initial_amounts_[node] += local(i, mesh.corners());
    }
  }
}

void CoarseMass::multiply(std::span<const double> x, std::span<double> product) {
  const WideStencil rows = matrix();
  std::ranges::copy(x, padded_.begin() + rows.margin());
  std::ranges::fill(product, 0.0);
  const Index count = nodes_.count();
  const double* left = diagonals_.data();
  for (const Coord line : Box{nodes_.dim, {1, rows.shape.extent[1], rows.shape.extent[2]}}) {
    const double* values = &padded_[rows.margin() + nodes_.index(line - rows.shape.extent / 2)];
    const double *middle = left + count, *right = middle + count;
    for (Index i = 0; i < count; ++i)
      product[i] += left[i] * values[i] + middle[i] * values[i + 1] + right[i] * values[i + 2];
    left = right + count;
  }
}

/// By conjugate gradients. Where S is 0 the matrix is singular, but the amounts lie in its range.
std::vector<double> CoarseMass::state_of(const std::vector<double>& amounts) {
  const std::size_t count = amounts.size();
  std::vector<double> inverses(count), y(count), residual = amounts, direction(count), product(count);
  for (std::size_t i = 0; i < count; ++i) {
    const double diagonal = matrix().diagonal(static_cast<Index>(i));
    inverses[i] = diagonal > 0 ? 1 / diagonal : 0;
  }
  for (const Index node : held_) inverses[node] = 0;
  double first = 0, previous = INFINITY;
  for (int step = 0; step < most_mass_steps; ++step) {
    double size = 0;
    for (std::size_t i = 0; i < count; ++i) size += residual[i] * inverses[i] * residual[i];
    if (step == 0) first = size;
    if (size <= mass_tolerance * mass_tolerance * first) break;
    for (std::size_t i = 0; i < count; ++i)
      direction[i] = inverses[i] * residual[i] + size / previous * direction[i];
    multiply(direction, product);
    const double length = size / std::inner_product(direction.begin(), direction.end(), product.begin(), 0.0);
    for (std::size_t i = 0; i < count; ++i) {
      y[i] += length * direction[i];
      residual[i] -= length * product[i];
    }
    previous = size;
  }
  for (const Index node : held_) y[node] = residual[node];
  return y;
}

}  // namespace nnlod
