#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "domain/site.hpp"

namespace nnlod {

/// The columns beside the coordinates are `rate`, `value`, and `conductance` and `value`.
enum class PointKind { well, fixed, leakage };

/// A row of a table of points.
struct TablePoint {
  /// In map coordinates.
  Point position{};
  Coord cell{};
  /// The rate of a well.
  double value = 0;
  double conductance = 0;
  /// "FILE:LINE".
  std::string where;
};

// These are not collective, and throw InputError with the remedy.

/// The active cell that holds a point in map coordinates. An error names no file or key.
Coord cell_of(const Point& point, const Mesh& mesh, const Site& site);

/// Refuses, by file and line, a point outside the domain or in an inactive cell, a missing number, a negative
/// conductance, and two values for one fixed cell.
std::vector<TablePoint> read_points(const std::filesystem::path& file, PointKind kind, const Mesh& mesh,
                                    const Site& site);

/// For the fixed points of several tables.
void require_one_value_per_cell(std::span<const TablePoint> points);

}  // namespace nnlod
