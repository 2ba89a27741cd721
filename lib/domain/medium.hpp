#pragma once

#include "domain/slab.hpp"

namespace nnlod {

/// One sample's coefficient, on the slices of the coefficient cells that a rank holds: a scalar or a diagonal
/// tensor per cell. What all samples share, the active cells and a constant anisotropy, belongs to the
/// `Domain`, whose `conductivity` combines the two. Inactive cells hold any finite number.
struct Medium {
  /// Z = ln A. With a tensor it is the mean over the axes.
  Slab log_coefficient;
  /// ln A along each axis, on the same slices; empty for a scalar.
  std::vector<Slab> log_tensor;

  Medium() = default;
  /// Implicit, so that a temporary field serves as a scalar medium.
  Medium(Slab&& scalar) : log_coefficient(std::move(scalar)) {}

  bool is_tensor() const { return !log_tensor.empty(); }
  const Slab& log_along(int axis) const { return is_tensor() ? log_tensor[axis] : log_coefficient; }
};

}  // namespace nnlod
