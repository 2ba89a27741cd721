#pragma once

#include <span>
#include <string>
#include <vector>

#include "domain/site.hpp"
#include "formats/delimited_text.hpp"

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
  /// Of a well, from the column `radius`; 0 if there is none.
  double radius = 0;
};

// These are not collective, and throw InputError with the remedy.

/// The active cell that holds a point in map coordinates. An error names no file or key.
Coord cell_of(const Point& point, const Mesh& mesh, const Site& site);

/// For a value that `is_no_data_mark`.
Statement mark_statement(double value);

/// Refuses a table without a header whose coordinates may as well be MODFLOW's layer, row and column.
void require_coordinates(const DelimitedText& table, const Mesh& mesh, const IgnoredTopics& ignored);

/// Refuses, by file and line, a point outside the domain or in an inactive cell, a missing number or a mark
/// for one, a negative conductance, two values for one fixed cell, and columns that no site can state.
std::vector<TablePoint> read_points(const DelimitedText& table, PointKind kind, const Mesh& mesh,
                                    const Site& site, const IgnoredTopics& ignored);

/// For the fixed points of several tables.
void require_one_value_per_cell(std::span<const TablePoint> points);

}  // namespace nnlod
