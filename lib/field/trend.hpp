#pragma once

#include <memory>

#include "domain/mesh.hpp"
#include "domain/slab.hpp"

namespace nnlod {

/// In map coordinates.
inline Point midpoint(const Mesh& mesh, const Coord& cell) {
  return mesh.point_at(mesh.cells(), {cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5});
}

/// A mean that varies from cell to cell. Copies share the values.
class Trend {
 public:
  /// Implicit. A formula is taken at the cells' midpoints.
  Trend(Expression formula) : formula_(std::move(formula)) {}
  /// From a value for every cell.
  explicit Trend(Slab values) : values_(std::make_shared<const Slab>(std::move(values))) {}

  double at(const Mesh& mesh, const Coord& cell) const {
    return values_ == nullptr ? formula_(midpoint(mesh, cell)) : (*values_)[cell];
  }

 private:
  Expression formula_;
  std::shared_ptr<const Slab> values_;
};

}  // namespace nnlod
