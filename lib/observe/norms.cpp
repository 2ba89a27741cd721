#include "observe/norms.hpp"

#include <cmath>

#include "schemes/q1.hpp"
#include "schemes/sum_slabs.hpp"

namespace nnlod {
namespace {

/// u' M u for the values at a cell's corners, less `shift`.
template <class Values>
double cell_form(const SmallMatrix& matrix, const Coord& cell, const Values& value, double shift = 0) {
  std::array<double, 8> u{};
  for (int c = 0; c < matrix.rows; ++c) u[c] = value(cell + corner_offset(c)) - shift;
  double sum = 0;
  for (int j = 0; j < matrix.rows; ++j) {
    for (int i = 0; i < matrix.rows; ++i) sum += u[i] * matrix(i, j) * u[j];
  }
  return sum;
}

}  // namespace

double coarse_l2_norm(const Mesh& mesh, std::span<const double> values) {
  const SmallMatrix mass = cell_mass(mesh.dim, mesh.size_of({}));
  const auto whole = static_cast<double>(mesh.cells_of({}).count());
  const Box nodes = mesh.coarse_nodes();
  double sum = 0;
  for (const Coord element : mesh.elements()) {
    const double share =
        mesh.has_narrow_elements() ? static_cast<double>(mesh.cells_of(element).count()) / whole : 1;
    sum += share * cell_form(mass, element, [&](const Coord& node) {
             const double value = values[nodes.index(node)];
             return std::isnan(value) ? 0 : value;
           });
  }
  return std::sqrt(sum);
}

Range cell_slices_for_norms(const Mesh& mesh, const Comm& team) {
  return team.share(mesh.cells().slice_count());
}

FineNorms fine_norms(const Domain& domain, const Medium& medium, const Slab& fine, const Comm& team) {
  const Mesh& mesh = domain.mesh;
  const Range mine = cell_slices_for_norms(mesh, team);
  const Slab u = sum_slabs(
      team, fine, mine.empty() ? Range{} : Range{mine.begin * mesh.refine, mine.end * mesh.refine + 1});
  const auto value = [&](const Coord& node) { return u[node]; };
  const SmallMatrix mass = cell_mass(mesh.dim, mesh.spacing(mesh.fine_cells()));
  const Box cells = mesh.cells();
  const Box parts = Box::cube(mesh.dim, mesh.refine);

  double square = 0, energy = 0;
  for (Index i = mine.begin * cells.slice_size(); i < mine.end * cells.slice_size(); ++i) {
    const Coord origin = cells.coord(i) * parts.extent;
    if (!domain.site.is_active(cells.coord(i))) continue;
    const SmallMatrix stiffness = cell_stiffness(mesh.dim, mesh.spacing(mesh.fine_cells()),
                                                 domain.conductivity(medium, cells.coord(i)));
    for (const Coord part : parts) {
      square += cell_form(mass, origin + part, value);
      energy += cell_form(stiffness, origin + part, value, u[origin + part]);
    }
  }
  return {std::sqrt(team.sum(square)), std::sqrt(team.sum(energy))};
}

}  // namespace nnlod
