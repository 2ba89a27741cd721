#pragma once

#include "domain/history.hpp"
#include "field/site_tables.hpp"

namespace nnlod {

/// The times of a history that matter to its tables.
struct ScheduleTimes {
  /// The outputs and the ends of steps, sorted. Rows from the last one on have no effect.
  std::vector<double> marks;
  /// Whether the data before t = 0 are never solved for, so that fixed and leaky cells may start with their
  /// rows for 0.
  bool skips_past = false;

  /// The mark that differs from `time` by rounding alone, or else `time`.
  double snapped(double time) const;
};

/// The points of a table as they are at the start, and what changes later.
struct PointTable {
  std::string source;
  std::vector<TablePoint> points;
  /// Sorted by time. Their `point` counts among `points`.
  std::vector<History::Change> changes = {};
  /// Of the changes.
  std::vector<Index> lines = {};
};

/// Not collective. As `read_points`; but with `times`, a column `time` makes the table a schedule. Refuses,
/// by file and line, a point whose times do not increase.
PointTable read_point_table(const DelimitedText& table, PointKind kind, const Mesh& mesh, const Site& site,
                            const IgnoredTopics& ignored, const std::optional<ScheduleTimes>& times);

/// Refuses two values for one cell at any time, among these tables of fixed points.
void require_one_value_per_cell(std::span<const PointTable> tables);

}  // namespace nnlod
