#pragma once

#include <span>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// How the coordinate changes from value to value. With `unstated` the format's convention is that it rises;
/// with `unknown` there is none.
enum class Direction { unstated, unknown, rising, falling };

/// What a file states of one axis of its values.
struct FileAxis {
  /// 0, 1 or 2 for x, y or z.
  int name = 0;
  /// The step in the file's values, and the number of cells, which is 0 if the file does not state its grid.
  Index stride = 1;
  Index extent = 0;
  Direction direction = Direction::unstated;
  /// Whether the direction follows from a convention or from other arrays, and not from the axis itself.
  bool is_inferred = false;
  /// The coordinates of the cells' faces, in the order of the values; empty for an axis of indices.
  std::vector<double> faces = {};
  /// False if only the distances between the faces are stated.
  bool has_origin = true;
  bool in_degrees = false;
  /// By how many cells the mesh's corner and size may differ.
  double slack = 0.01;
};

/// `extent` cells from the face `first` on. A negative `step` makes the coordinate fall.
FileAxis even_axis(int name, Index stride, Index extent, double first, double step);

/// From the coordinates of the cells' centres. Those that are nearly even are taken as even.
FileAxis axis_of_centres(int name, Index stride, std::span<const double> centres);

/// Whether the numbers count cells from 0 or 1, up or down, and so are no lengths.
bool are_indices(std::span<const double> centres);

}  // namespace nnlod
