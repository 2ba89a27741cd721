#include "lod/fine_element.hpp"

#include <cmath>

#include "schemes/q1.hpp"

namespace nnlod {

FineElement::FineElement(const Discretization& discretization, const Coord& element)
    : mesh(discretization.mesh),
      corners(mesh.corners()),
      coefficient_cells(mesh.cells_of(element)),
      fine_cells(mesh.fine_cells_of(element)),
      nodes(fine_cells.nodes()),
      stiffness(cell_stiffness(mesh.dim, mesh.spacing(mesh.fine_cells()), discretization.anisotropy)),
      mass(cell_mass(mesh.dim,
                     {1.0 / fine_cells.extent[0], 1.0 / fine_cells.extent[1], 1.0 / fine_cells.extent[2]})),
      hats(hats_at_nodes(fine_cells)) {
  for (int c = 0; c < corners; ++c) corner_node[c] = static_cast<int>(nodes.index(corner_offset(c)));
  for (const Coord cell : fine_cells) {
    cells.push_back(
        {static_cast<int>(nodes.index(cell)), static_cast<int>(coefficient_cells.index(cell / mesh.refine))});
  }
}

void FineElement::times_hats(const SmallMatrix& matrix, const Cell& cell, SmallMatrix& product) const {
  product.reset(corners, corners);
  for (int k = 0; k < corners; ++k) {
    for (int j = 0; j < corners; ++j) {
      for (int i = 0; i < corners; ++i)
        product(i, k) += matrix(i, j) * hats(cell.first_node + corner_node[j], k);
    }
  }
}

void FineElement::read_coefficient(const Medium& medium, const Coord& element, std::span<double> a) const {
  const Coord origin = element * mesh.cells_per_element;
  double* next = a.data();
  for (const Coord cell : coefficient_cells) *next++ = std::exp(medium.log_coefficient[origin + cell]);
}

void FineElement::add_coarse_function(const Coord& element, std::span<const double> coarse, double* u) const {
  for (int c = 0; c < corners; ++c) {
    const double value = coarse[mesh.coarse_nodes().index(element + corner_offset(c))];
    for (int node = 0; node < hats.rows; ++node) u[node] += value * hats(node, c);
  }
}

void FineElement::add_to_fine_nodes(const Coord& element, const double* u, Slab& fine) const {
  const Coord origin = element * mesh.fine_per_element();
  for (const Coord node : nodes) {
    const Coord at = origin + node;
    double share = 1;
    for (int face = 0; face < 2 * mesh.dim; ++face) {
      if (on_face(nodes, node, face) && !on_face(fine.whole, at, face)) share /= 2;
    }
    fine[at] += share * *u++;
  }
}

}  // namespace nnlod
