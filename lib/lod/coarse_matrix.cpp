#include "lod/coarse_matrix.hpp"

#include "observe/coarse_nodes.hpp"
#include "parallel/slices.hpp"

namespace nnlod {

CoarseMatrix::CoarseMatrix(const Discretization& discretization, const Comm& team)
    : discretization_(discretization),
      team_(team),
      free_(free_coarse_nodes(discretization)),
      stencil_(discretization.patch_nodes().nodes()) {
  const Mesh& mesh = discretization.mesh;
  const Box nodes = mesh.coarse_nodes();
  const Coord radius = stencil_.extent / 2;
  for (int corner = 0; corner < mesh.corners(); ++corner) {
    for (const Coord node : discretization.patch_nodes()) {
      const Coord row = discretization.patch_origin(node);
      places_.push_back(nodes.index(row) * stencil_.count() +
                        stencil_.index(radius + corner_offset(corner) - row));
    }
  }
  margin_ = nodes.index(radius) * stencil_.count();
  touched_slices_ = element_slices_around(mesh, team.share(mesh.elements().count()), discretization.layers);
  if (!touched_slices_.empty()) ++touched_slices_.end;
  own_slices_ = team.share(nodes.slice_count());
  const Index slice = nodes.slice_size() * stencil_.count();
  touched_.resize(touched_slices_.size() * slice + 2 * margin_ + WideStencil::overrun);
  if (team.size() > 1) own_.resize(own_slices_.size() * slice + WideStencil::overrun);
  const Range mine = free_.in_slices(own_slices_);
  for (Index i = mine.begin; i < mine.end; ++i) own_free_nodes_.push_back(nodes.index(free_.coord(i)));
}

Index CoarseMatrix::entry_count(const Discretization& discretization) {
  Index count = 1;
  for (const Index nodes : discretization.mesh.coarse_nodes().extent) {
    const Index reach = std::min<Index>(discretization.layers + 1, nodes - 1);
    count *= nodes * (2 * reach + 1) - reach * (reach + 1);
  }
  return count;
}

WideStencil CoarseMatrix::own_rows() const {
  const Range rows{own_slices_.begin * nodes().slice_size(), own_slices_.end * nodes().slice_size()};
  const double* first = team_.size() > 1 ? own_.data() : &touched_[margin_];
  return {nodes(), stencil_, rows, {first, first + rows.size() * stencil_.count()}};
}

std::vector<double> CoarseMatrix::multiply(std::span<const double> x) const {
  const WideStencil rows = own_rows();
  std::vector<double> padded(x.size() + 2 * rows.margin()), product(x.size());
  std::ranges::copy(x, padded.begin() + rows.margin());
  nnlod::multiply(rows, &padded[rows.margin() + rows.rows.begin], product.data() + rows.rows.begin);
  return product;
}

CsrMatrix CoarseMatrix::among(const NodeSet& chosen) const {
  const WideStencil rows = own_rows();
  CsrMatrix matrix;
  matrix.order = chosen.count();
  matrix.rows = chosen.in_slices(own_slices_);
  matrix.indices.reserve(matrix.rows.size() * stencil_.count());
  matrix.data.reserve(matrix.indices.capacity());
  for (Index row = matrix.rows.begin; row < matrix.rows.end; ++row) {
    const Coord node = chosen.coord(row), corner = node - stencil_.extent / 2;
    const double* entry = rows.row(rows.nodes.index(node));
    for (const Coord offset : stencil_) {
      if (chosen.contains(corner + offset)) matrix.append(chosen.index(corner + offset), *entry);
      ++entry;
    }
    matrix.end_row();
  }
  return matrix;
}

void CoarseMatrix::assemble(std::span<const double> rows) {
  const Box box = nodes(), elements = discretization_.mesh.elements();
  const Range mine = team_.share(elements.count());
  const Index slice = box.slice_size() * stencil_.count();
  std::ranges::fill(touched_, 0.0);
  const double* entry = rows.data();
  for (Index e = mine.begin; e < mine.end; ++e) {
    double* stencil =
        &touched_[margin_ + box.index(elements.coord(e)) * stencil_.count() - touched_slices_.begin * slice];
#pragma GCC unroll 4
    for (const Index place : places_) stencil[place] += *entry++;
  }
  if (team_.size() > 1) {
    exchange_slices(team_, slice, touched_slices_,
                    std::span(touched_).subspan(margin_, touched_slices_.size() * slice), own_slices_,
                    std::span(own_).first(own_slices_.size() * slice));
  }
}

void CoarseMatrix::add(double factor, const WideStencil& near) {
  const Range rows = own_rows().rows;
  double* row = team_.size() > 1 ? own_.data() : &touched_[margin_];
  std::vector<Index> places;
  for (const Coord offset : near.shape)
    places.push_back(stencil_.index(stencil_.extent / 2 + offset - near.shape.extent / 2));
  for (Index node = rows.begin; node < rows.end; ++node, row += stencil_.count()) {
    const double* entry = near.row(node);
    for (const Index place : places) row[place] += factor * *entry++;
  }
}

}  // namespace nnlod
