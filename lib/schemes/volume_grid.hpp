#pragma once

#include <functional>

#include "domain/domain.hpp"
#include "domain/problem.hpp"
#include "solvers/multigrid/node_grid.hpp"

namespace nnlod {

/// The fine cells and the volumes of a domain, without any data.
///
/// A fine cell is a part of a coefficient cell, `mesh.refine` to an axis; under a water table layers stay
/// whole. A volume is a fine cell, or with a `merge` above 1 a block of them; layers and flat cells are
/// merged in plan only. There is a node at the centre of each volume, and a layer of nodes on each Dirichlet
/// face.
struct VolumeLayout {
  explicit VolumeLayout(const Domain& domain, int merge = 1);

  /// Fine cells per coefficient cell, and per volume.
  Coord split{1, 1, 1}, block{1, 1, 1};
  Box cells, fine_cells, volumes, nodes;
  /// The node of the first volume.
  Coord first{};
  /// The axes with more than one node, or else x. Solvers see only these.
  std::vector<int> axes;

  Coord cell_of(const Coord& fine) const {
    return {fine[0] / split[0], fine[1] / split[1], fine[2] / split[2]};
  }
  Coord volume_of(const Coord& fine) const {
    return {fine[0] / block[0], fine[1] / block[1], fine[2] / block[2]};
  }
  /// Among all nodes.
  Index node_of(const Coord& fine) const { return nodes.index(volume_of(fine) + first); }
  /// From a node to the next along an axis.
  Index step(int axis) const { return nodes.index(corner_offset(1 << axis)); }
  /// Fine cells per coefficient cell.
  Box parts() const { return {cells.dim, split}; }
  bool is_merged() const { return block != Coord{1, 1, 1}; }
  /// `nodes` along `axes` alone, which numbers them alike.
  Box solver_nodes() const;
};

/// A layout on a team, with the cells that conduct. Indices of nodes count from a rank's first.
class VolumeGrid : public VolumeLayout {
 public:
  /// Collective. The problems say what ties u down in time.
  VolumeGrid(const Domain& domain, std::span<const Problem> problems, const Comm& team, int merge = 1);

  const Domain& domain() const { return domain_; }
  const Geometry& geometry() const { return *geometry_; }
  const NodeGrid& node_grid() const { return node_grid_; }
  const Comm& team() const { return node_grid_.team(); }
  /// This rank's, among all nodes.
  Range own() const { return own_; }
  /// The slices of the coefficient cells under them.
  Range cell_slices() const;

  /// Whether a coefficient cell has equations or a fixed value. An active one has none if no path through
  /// open faces joins it to a Dirichlet face, a fixed or leaky cell, or in time to storage.
  bool conducts(const Coord& cell) const {
    return conducting_.empty() || conducting_[cells.index(cell)] != 0;
  }

  /// Visits the fine cells of this rank's volumes that conduct, with the node and the coefficient cell.
  template <class Visit>
  void for_each_fine_cell(const Visit& visit) const {
    for (const Coord row : Box{3, {1, fine_cells.extent[1], fine_cells.extent[2]}}) {
      const Index start = node_of(row) - own_.begin;
      if (start + volumes.extent[0] <= 0 || start >= own_.size()) continue;
      Coord cell = cell_of(row);
      for (int x = 0; x < fine_cells.extent[0]; ++x) {
        const Index node = start + along_x_[x].volume;
        cell[0] = along_x_[x].cell;
        if (node >= 0 && node < own_.size() && conducts(cell)) visit(node, Coord{x, row[1], row[2]}, cell);
      }
    }
  }
  /// Visits those of this rank's nodes that hold a part of a coefficient cell, once for each part.
  template <class Visit>
  void for_each_part(const Coord& cell, const Visit& visit) const {
    for (const Coord part : parts()) {
      if (const Index node = node_of(cell * split + part); own_.contains(node)) visit(node - own_.begin);
    }
  }
  /// Visits all ranks' fine cells that conduct and lie on a face of the domain.
  void for_each_on_face(int face, const std::function<void(const Coord& fine)>& visit) const;
  /// Among all nodes, that beyond such a cell on a Dirichlet face.
  Index node_beyond(const Coord& fine, int face) const {
    return node_of(fine) + (face % 2 == 0 ? -step(face / 2) : step(face / 2));
  }

  /// The map coordinates of the point at these fractions of a fine cell's widths.
  Point point_in(const Coord& fine, const Point& fractions) const;
  /// The fine cells that conduct and hold a point, inside or on their border.
  std::vector<Coord> fine_cells_at(const Point& point) const;
  /// Those that share a well equally. In a layer with its own elevations it is open over all the thickness.
  std::vector<Coord> screened_cells(const Well& well) const;

 private:
  struct Owners {
    int cell, volume;
  };

  Domain domain_;
  std::shared_ptr<const Geometry> geometry_;
  NodeGrid node_grid_;
  Range own_;
  std::vector<Owners> along_x_;
  /// Per coefficient cell; empty if all conduct.
  std::vector<std::uint8_t> conducting_;
};

/// Whether water can pass from an active coefficient cell to the next along an axis.
bool is_open_face(const Domain& domain, const Coord& cell, int axis);

/// A flag for the active coefficient cells that a path through open faces joins to one for which `is_start`
/// holds. If it `stops_at_barriers`, a face with a barrier or a multiplier below 1 counts as closed.
std::vector<std::uint8_t> joined_by_faces(const Domain& domain,
                                          const std::function<bool(const Coord&)>& is_start,
                                          bool stops_at_barriers = false);

}  // namespace nnlod
