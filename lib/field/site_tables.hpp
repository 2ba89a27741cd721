#pragma once

#include <span>
#include <string>
#include <vector>

#include "domain/site.hpp"
#include "formats/delimited_text.hpp"

namespace nnlod {

/// The columns beside the coordinates are `rate`; `value`; `conductance` and `value`; and `source`.
enum class PointKind { well, fixed, leakage, source };

/// A row of a table of points.
struct TablePoint {
  /// In map coordinates.
  Point position{};
  Coord cell{};
  /// The rate of a well, or the source.
  double value = 0;
  double conductance = 0;
  Index line = 0;
  /// Of a well, from the column `radius`; 0 if there is none.
  double radius = 0;
  /// Of a leaky cell.
  double bottom = -INFINITY, top = INFINITY;
};

// These are not collective, and throw InputError with the remedy.

/// The active cell that holds a point in map coordinates. An error names no file or key.
Coord cell_of(const Point& point, const Mesh& mesh, const Site& site);

/// For a value that `is_no_data_mark`.
Statement mark_statement(double value);

/// Refuses a table without a header whose coordinates may as well be MODFLOW's layer, row and column.
void require_coordinates(const DelimitedText& table, const Mesh& mesh, const IgnoredTopics& ignored);

/// For the columns of several times or periods in a table that is read as if its rows held at all times.
std::vector<Statement> unapplied_times(const DelimitedText& table, bool is_transient);

/// One cell of a row that `read_points` visits.
double required_number(const DelimitedText& table, const Cells& cells, Index column);

/// Visits the rows. Refuses, by file and line, a point outside the domain or in an inactive cell, a missing
/// number or a mark for one, and a negative conductance; an InputError from `visit` gets them in front too.
void read_points(const DelimitedText& table, PointKind kind, const Mesh& mesh, const Site& site,
                 const IgnoredTopics& ignored,
                 const std::function<void(const TablePoint&, const Cells&)>& visit);

}  // namespace nnlod
