#pragma once

#include "field/matern.hpp"
#include "grid/mesh.hpp"

namespace nnlod {

/// What the correlation between two points depends on.
struct CorrelationShape {
  double smoothness = 1;
  /// Along the principal axes.
  Point lengths{1, 1, 1};
  /// Degrees by which the principal axes are turned: about z, then about the new y, then the new x.
  Point rotation{};

  bool operator==(const CorrelationShape&) const = default;
};

/// The correlation between the coefficient cells of a mesh, by their offset.
class Correlation {
 public:
  Correlation(const Mesh& mesh, const CorrelationShape& shape);

  /// Keeps the interpolation table if the smoothness stays.
  void reshape(const CorrelationShape& shape);
  const CorrelationShape& shape() const { return shape_; }
  const Box& cells() const { return cells_; }

  /// Whether changing the sign of one coordinate of an offset leaves the correlation as it is.
  bool is_even() const { return form_[0][1] == 0 && form_[0][2] == 0 && form_[1][2] == 0; }
  /// In cells: half the width along `axis` of the region within one correlation length.
  double width(int axis) const { return widths_[axis]; }
  /// In cells: the correlation is 0 from this offset along `axis` on.
  double reach(int axis) const { return widths_[axis] * table_.reach(); }

  double operator()(const Coord& offset) {
    const double x = offset[0];
    const double y = offset[1];
    const double z = offset[2];
    return table_(x * (form_[0][0] * x + 2 * (form_[0][1] * y + form_[0][2] * z)) +
                  y * (form_[1][1] * y + 2 * form_[1][2] * z) + form_[2][2] * z * z);
  }

 private:
  Box cells_;
  Point spacing_;
  CorrelationShape shape_;
  MaternTable table_;
  /// The quadratic form that takes an offset to its squared distance in correlation lengths.
  std::array<Point, 3> form_{};
  Point widths_{};
};

}  // namespace nnlod
