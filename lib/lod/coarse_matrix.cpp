#include "lod/coarse_matrix.hpp"

#include "grid/window.hpp"
#include "parallel/slices.hpp"

namespace nnlod {

CoarseMatrix::CoarseMatrix(const Discretization& discretization, const Comm& team)
    : discretization_(discretization), team_(team), stencil_(discretization.patch_nodes().nodes()) {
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
  build_patterns();
}

Index CoarseMatrix::entry_count(const Discretization& discretization) {
  Index count = 1;
  for (const Index nodes : discretization.mesh.coarse_nodes().extent) {
    const Index reach = std::min<Index>(discretization.layers + 1, nodes - 1);
    count *= nodes * (2 * reach + 1) - reach * (reach + 1);
  }
  return count;
}

void CoarseMatrix::build_patterns() {
  const Box nodes = discretization_.mesh.coarse_nodes();
  const Window free = free_window(nodes, dirichlet_sides(discretization_.faces));
  const Coord centre = stencil_.coord(stencil_.count() / 2);
  all_nodes_.order = nodes.count();
  all_nodes_.rows = {own_slices_.begin * nodes.slice_size(), own_slices_.end * nodes.slice_size()};
  free_nodes_.order = free.box.count();
  const auto free_rows_before = [&](Index slice) {
    return std::clamp<Index>(slice - free.origin[nodes.dim - 1], 0, free.box.slice_count()) *
           free.box.slice_size();
  };
  free_nodes_.rows = {free_rows_before(own_slices_.begin), free_rows_before(own_slices_.end)};

  for (Index row = all_nodes_.rows.begin; row < all_nodes_.rows.end; ++row) {
    const Coord node = nodes.coord(row);
    for (const Coord offset : stencil_) {
      const Coord column = node + offset - centre;
      if (!nodes.contains(column)) continue;
      const Index source = (row - all_nodes_.rows.begin) * stencil_.count() + stencil_.index(offset);
      all_nodes_.append(nodes.index(column), 0);
      all_sources_.push_back(source);
      if (!free.contains(node) || !free.contains(column)) continue;
      free_nodes_.append(free.index(column), 0);
      free_sources_.push_back(source);
    }
    all_nodes_.end_row();
    if (free.contains(node)) free_nodes_.end_row();
  }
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
  const std::vector<double>& stencils = team_.size() > 1 ? own_ : touched_;
  for (std::size_t k = 0; k < all_sources_.size(); ++k) all_nodes_.data[k] = stencils[all_sources_[k]];
  for (std::size_t k = 0; k < free_sources_.size(); ++k) free_nodes_.data[k] = stencils[free_sources_[k]];
}

}  // namespace nnlod
