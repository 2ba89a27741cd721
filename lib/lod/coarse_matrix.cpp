#include "lod/coarse_matrix.hpp"

#include <numeric>

#include "fem/coarse_nodes.hpp"
#include "parallel/slices.hpp"

namespace nnlod {

CoarseMatrix::CoarseMatrix(const Discretization& discretization, const Comm& team)
    : discretization_(discretization),
      team_(team),
      free_(free_coarse_nodes(discretization)),
      stencil_(discretization.patch_nodes().nodes()) {
  const Mesh& mesh = discretization.mesh;
  const Coord far_corner = discretization.patch_nodes().coord(discretization.patch_nodes().count() - 1);
  for (int corner = 0; corner < mesh.corners(); ++corner) {
    for (const Coord node : discretization.patch_nodes()) {
      stencil_entry_.push_back(static_cast<int>(stencil_.index(far_corner + corner_offset(corner) - node)));
    }
  }
  const Box nodes = mesh.coarse_nodes();
  touched_slices_ = element_slices_around(mesh, team.share(mesh.elements().count()), discretization.layers);
  if (!touched_slices_.empty()) ++touched_slices_.end;
  own_slices_ = team.share(nodes.slice_count());
  touched_.resize(touched_slices_.size() * nodes.slice_size() * stencil_.count());
  if (team.size() > 1) own_.resize(own_slices_.size() * nodes.slice_size() * stencil_.count());
}

Index CoarseMatrix::entry_count(const Discretization& discretization) {
  Index count = 1;
  for (const Index nodes : discretization.mesh.coarse_nodes().extent) {
    const Index reach = std::min<Index>(discretization.layers + 1, nodes - 1);
    count *= nodes * (2 * reach + 1) - reach * (reach + 1);
  }
  return count;
}

template <class Visit>
void CoarseMatrix::for_lines(const Coord& node, const Visit& visit) const {
  const Box box = nodes();
  const Index row = box.index(node) - own_slices_.begin * box.slice_size();
  const double* stencil = &(team_.size() > 1 ? own_ : touched_)[row * stencil_.count()];
  const Coord corner = node - stencil_.extent / 2;
  const int skipped = std::max(-corner[0], 0);
  const int count = std::min(stencil_.extent[0], box.extent[0] - corner[0]) - skipped;
  for (Coord offset : Box{box.dim, {1, stencil_.extent[1], stencil_.extent[2]}}) {
    offset[0] = skipped;
    if (box.contains(corner + offset)) visit(corner + offset, stencil + stencil_.index(offset), count);
  }
}

std::vector<double> CoarseMatrix::multiply(std::span<const double> x) const {
  const Box box = nodes();
  std::vector<double> product(x.size());
  for (Index row = own_slices_.begin * box.slice_size(); row < own_slices_.end * box.slice_size(); ++row) {
    for_lines(box.coord(row), [&](const Coord& first, const double* entries, int count) {
      product[row] += std::inner_product(entries, entries + count, &x[box.index(first)], 0.0);
    });
  }
  return product;
}

CsrMatrix CoarseMatrix::among(const NodeSet& chosen) const {
  CsrMatrix matrix;
  matrix.order = chosen.count();
  matrix.rows = chosen.in_slices(own_slices_);
  matrix.indices.reserve(matrix.rows.size() * stencil_.count());
  matrix.data.reserve(matrix.indices.capacity());
  for (Index row = matrix.rows.begin; row < matrix.rows.end; ++row) {
    for_lines(chosen.coord(row), [&](Coord column, const double* entries, int count) {
      for (int k = 0; k < count; ++k, ++column[0]) {
        if (chosen.contains(column)) matrix.append(chosen.index(column), entries[k]);
      }
    });
    matrix.end_row();
  }
  return matrix;
}

void CoarseMatrix::add_local_matrix(const Coord& element, const double* row) {
  const Box nodes = discretization_.mesh.coarse_nodes();
  const Box patch = discretization_.patch_nodes();
  const Coord origin = discretization_.patch_origin(element);
  const Index first_node = touched_slices_.begin * nodes.slice_size();
  const Index stride = patch.count();
  for (const Coord offset : patch) {
    if (!nodes.contains(origin + offset)) continue;
    double* stencil = &touched_[(nodes.index(origin + offset) - first_node) * stencil_.count()];
    for (Index k = patch.index(offset); k < std::ssize(stencil_entry_); k += stride)
      stencil[stencil_entry_[k]] += row[k];
  }
}

void CoarseMatrix::assemble(std::span<const double> rows) {
  const Mesh& mesh = discretization_.mesh;
  const Range elements = team_.share(mesh.elements().count());
  std::fill(touched_.begin(), touched_.end(), 0.0);
  for (Index e = elements.begin; e < elements.end; ++e) {
    add_local_matrix(mesh.elements().coord(e), &rows[(e - elements.begin) * discretization_.row_length()]);
  }
  if (team_.size() > 1) {
    exchange_slices(team_, mesh.coarse_nodes().slice_size() * stencil_.count(), touched_slices_, touched_,
                    own_slices_, own_);
  }
}

}  // namespace nnlod
