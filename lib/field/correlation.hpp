#pragma once

#include "domain/mesh.hpp"
#include "field/matern.hpp"

namespace nnlod {

/// What the correlation between two points depends on.
struct CorrelationShape {
  double smoothness = 1;
  /// Along the principal axes.
  Point lengths{1, 1, 1};
  /// Degrees by which the principal axes are turned from the map's: about z, then about the new y, then the
  /// new x.
  Point rotation{};

  bool operator==(const CorrelationShape&) const = default;
};

/// The correlation between the coefficient cells of a mesh, by their offset. With `merge` cells per axis in
/// one, which must divide them, it is the covariance of their means, and all sizes count those blocks.
class Correlation {
 public:
  Correlation(const Mesh& mesh, const CorrelationShape& shape, int merge = 1);

  /// Keeps the interpolation table if the smoothness stays.
  void reshape(const CorrelationShape& shape);
  const CorrelationShape& shape() const { return shape_; }
  const Box& cells() const { return cells_; }

  /// Whether changing the sign of one coordinate of an offset leaves the correlation as it is.
  bool is_even() const;
  /// In cells: half the width along `axis` of the region within one correlation length.
  double width(int axis) const { return widths_[axis] / merge_; }
  /// In cells: the correlation is 0 from this offset along `axis` on.
  double reach(int axis) const { return (widths_[axis] * table_.reach() + (merge_ - 1)) / merge_; }

  double operator()(const Coord& offset) { return merge_ == 1 ? of_cells(offset) : of_blocks(offset); }
  /// Between two points, by their offset in cells.
  double at(const Point& offset) { return of_cells(offset); }

 private:
  double of_blocks(const Coord& offset);
  template <class Offset>
  double of_cells(const Offset& offset) {
    double squared_distance = 0;
    for (const Point& step : steps_) {
      const double along = step[0] * offset[0] + step[1] * offset[1] + step[2] * offset[2];
      squared_distance += along * along;
    }
    return table_(squared_distance);
  }

  int merge_;
  Box cells_;
  Point spacing_;
  /// In degrees, of the grid on the map.
  double turn_;
  CorrelationShape shape_;
  MaternTable table_;
  /// `steps_[k][i]` is how far a cell along axis i leads along principal axis k, in correlation lengths.
  std::array<Point, 3> steps_{};
  Point widths_{};
};

/// The wave numbers in `modes` with the longest waves, measured in correlation lengths, and so with the most
/// variance: at most `count`, longest first. A wave number of 1 spans `period` cells.
std::vector<Coord> smoothest_modes(const Correlation& correlation, const Box& modes, const Box& period,
                                   Index count);

}  // namespace nnlod
