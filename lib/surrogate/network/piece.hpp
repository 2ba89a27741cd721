#pragma once

#include <span>
#include <vector>

#include "domain/slab.hpp"
#include "lod/discretization.hpp"

namespace nnlod {

/// The local matrices of consecutive elements, each as its norm and a unit vector. In this form single
/// precision serves coefficients of any size.
class UnitRows {
 public:
  UnitRows() = default;
  /// Throws SolveError if a row is zero or not finite.
  UnitRows(Range elements, std::span<const double> rows);

  const float* direction(Index element) const { return &directions_[(element - first_) * length_]; }
  double norm(Index element) const { return norms_[element - first_]; }

 private:
  Index first_ = 0;
  Index length_ = 0;
  std::vector<float> directions_;
  std::vector<double> norms_;
};

/// Consecutive patches of one field, as a network receives them. It owns nothing.
struct Piece {
  const Discretization* discretization = nullptr;
  /// Must hold `slices_read`.
  const Slab* log_coefficient = nullptr;
  Range elements;
  /// For `corrected`: PG-LOD with refine = 1.
  const UnitRows* base = nullptr;
  /// For training.
  const UnitRows* exact = nullptr;
  /// The view in which the network sees the patches: an index into its symmetries.
  int symmetry = 0;
};

inline Index patch_count(std::span<const Piece> pieces) {
  Index count = 0;
  for (const Piece& piece : pieces) count += piece.elements.size();
  return count;
}

/// The slices of the coefficient cells that any network reads for these elements: those of their patches, and
/// one more on each side.
Range slices_read(const Discretization& discretization, Range elements);

/// The elements from the first to the last one that the patches of `elements` hold.
Range elements_read(const Discretization& discretization, Range elements);

/// Copies the cells of `window`, placed at `origin`, less `shift`; cells outside the domain give 0.
void cut_window(const Slab& field, const Coord& origin, const Box& window, double shift, float* values);

/// The factor by which local matrices depend on the unit and the anisotropy. Without anisotropy it is
/// H^(d-2), with H the elements' length along x.
double length_factor(const Discretization& discretization);

}  // namespace nnlod
