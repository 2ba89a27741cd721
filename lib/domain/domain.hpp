#pragma once

#include <cmath>

#include "domain/medium.hpp"
#include "domain/site.hpp"

namespace nnlod {

struct WaterTable;
struct Particles;

/// What all samples share of the operator -div(A grad u), whichever method solves with it.
struct Domain {
  Mesh mesh;
  FaceTypes faces{};
  /// Multiplies the medium's coefficient along each axis.
  Point anisotropy{1, 1, 1};
  Site site = {};
  /// Null if all cells are confined.
  std::shared_ptr<const WaterTable> water_table = nullptr;
  /// Null if none are tracked.
  std::shared_ptr<const Particles> particles = nullptr;

  /// The diagonal of A in a coefficient cell: 0 in an inactive one. A geometry's anisotropy is left out.
  Point conductivity(const Medium& medium, const Coord& cell) const {
    Point a{};
    if (!site.is_active(cell)) return a;
    double along = 0;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      if (axis == 0 || medium.is_tensor()) along = std::exp(medium.log_along(axis)[cell]);
      a[axis] = anisotropy[axis] * along;
    }
    return a;
  }

  /// Whether all cells of an element are: see `Site::is_ordinary`.
  bool is_ordinary(const Coord& element) const {
    if (site.is_plain()) return true;
    for (const Coord offset : mesh.cells_of(element)) {
      if (!site.is_ordinary(element * mesh.cells_per_element + offset)) return false;
    }
    return true;
  }

  bool operator==(const Domain&) const = default;
};

}  // namespace nnlod
