#include "field/table_schedule.hpp"

#include <map>
#include <numeric>

namespace nnlod {
namespace {

void switch_off(TablePoint& point, PointKind kind) {
  point.value = kind == PointKind::fixed ? NAN : 0;
  point.conductance = 0;
  point.bottom = -INFINITY;
  point.top = INFINITY;
}

bool have_same_data(const TablePoint& a, const TablePoint& b) {
  return (a.value == b.value || (std::isnan(a.value) && std::isnan(b.value))) &&
         a.conductance == b.conductance && a.bottom == b.bottom && a.top == b.top;
}

History::Change::Kind change_kind(PointKind kind) {
  using Kind = History::Change::Kind;
  return kind == PointKind::well ? Kind::well : (kind == PointKind::source ? Kind::source : Kind::boundary);
}

/// Takes the rows of a schedule in the order of the file.
class ScheduleBuilder {
 public:
  ScheduleBuilder(std::string source, PointKind kind, const ScheduleTimes& times)
      : table_{std::move(source), {}}, kind_(kind), times_(times) {}

  void add(const TablePoint& row, double label, double time) {
    const auto [entry, is_new] = numbers_.try_emplace({row.position, label}, latest_.size());
    if (is_new) {
      switch_off(table_.points.emplace_back(row), kind_);
      latest_.push_back({table_.points.back(), -INFINITY});
    }
    auto& [before, last_time] = latest_[entry->second];
    require_order(row, time, before, last_time);
    const bool differs = !have_same_data(row, before);
    before = row;
    last_time = time;
    const History::Change::Kind kind = change_kind(kind_);
    if (time < 0 || (time == 0 && times_.skips_past && kind == History::Change::Kind::boundary)) {
      table_.points[entry->second] = row;
    } else if (const double at = times_.snapped(time); differs && at < times_.marks.back()) {
      table_.changes.push_back({at, kind, 0, entry->second, row.value, row.conductance, row.bottom, row.top});
      table_.lines.push_back(row.line);
    }
  }

  PointTable finish() {
    std::vector<std::size_t> order(table_.changes.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::size_t k) { return table_.changes[k].time; });
    PointTable sorted{table_.source, std::move(table_.points)};
    sorted.changes.reserve(order.size());
    for (const std::size_t k : order) {
      sorted.changes.push_back(table_.changes[k]);
      sorted.lines.push_back(table_.lines[k]);
    }
    return sorted;
  }

 private:
  static void require_order(const TablePoint& row, double time, const TablePoint& before, double last_time) {
    if (time == last_time) {
      throw InputError(
          "the time {} is repeated from line {} for the same point; keep one row, or tell two points at one "
          "place apart by a column `point`",
          time, before.line);
    }
    if (time < last_time) {
      throw InputError("the time {} follows {} on line {} for the same point; sort the rows by time", time,
                       last_time, before.line);
    }
    if (row.radius != before.radius) {
      throw InputError("the radius {} differs from {} on line {} for the same well; give it one radius",
                       row.radius, before.radius, before.line);
    }
  }

  PointTable table_;
  PointKind kind_;
  const ScheduleTimes& times_;
  std::map<std::pair<Point, double>, Index> numbers_;
  /// Per point, its last row and that row's time.
  std::vector<std::pair<TablePoint, double>> latest_;
};

}  // namespace

double ScheduleTimes::snapped(double time) const {
  constexpr double rounding = 1e-12;
  const auto mark = std::ranges::lower_bound(marks, time * (1 - rounding));
  return mark != marks.end() && *mark <= time * (1 + rounding) ? *mark : time;
}

PointTable read_point_table(const DelimitedText& table, PointKind kind, const Mesh& mesh, const Site& site,
                            const IgnoredTopics& ignored, const std::optional<ScheduleTimes>& times) {
  const std::optional<Index> time_column = table.find("time"), active_column = table.find("active");
  if (!times || !time_column) {
    ignored.require_ignored(unapplied_times(table, times.has_value()));
    PointTable constant{table.source(), {}};
    read_points(table, kind, mesh, site, ignored, [&](const TablePoint& point, const Cells& cells) {
      if (active_column && *active_column < std::ssize(cells) && cells[*active_column] == "0") {
        ignored.require_ignored(std::array{Statement{
            Topic::time, "the column active switches points off only in a schedule; remove this row"}});
      }
      constant.points.push_back(point);
    });
    return constant;
  }
  for (const char* name : {"end", "end_time", "stop", "until", "duration"}) {
    if (!table.find(name)) continue;
    throw InputError(
        "{} has a column {}, but a row holds until its point's next; give each end a row of its own",
        table.source(), name);
  }
  const std::optional<Index> label_column = table.find("point");
  ScheduleBuilder builder(table.source(), kind, *times);
  read_points(table, kind, mesh, site, ignored, [&](TablePoint point, const Cells& cells) {
    const double flag = active_column ? required_number(table, cells, *active_column) : 1;
    if (flag != 0 && flag != 1)
      throw InputError("the column active has {}; give 1, or 0 to switch the point off", flag);
    if (flag == 0) switch_off(point, kind);
    builder.add(point, label_column ? required_number(table, cells, *label_column) : 0,
                required_number(table, cells, *time_column));
  });
  return builder.finish();
}

void require_one_value_per_cell(std::span<const PointTable> tables) {
  struct Row {
    double time, value;
    const PointTable* table;
    Index point, line;
  };
  std::map<Coord, int> counts;
  for (const PointTable& table : tables) {
    for (const TablePoint& point : table.points) ++counts[point.cell];
  }
  std::map<Coord, std::vector<Row>> shared;
  for (const PointTable& table : tables) {
    const auto add = [&](double time, double value, Index point, Index line) {
      if (const Coord cell = table.points[point].cell; counts[cell] > 1)
        shared[cell].push_back({time, value, &table, point, line});
    };
    for (Index k = 0; k < std::ssize(table.points); ++k)
      add(-INFINITY, table.points[k].value, k, table.points[k].line);
    for (std::size_t k = 0; k < table.changes.size(); ++k)
      add(table.changes[k].time, table.changes[k].value, table.changes[k].point, table.lines[k]);
  }
  for (auto& [cell, rows] : shared) {
    std::ranges::stable_sort(rows, {}, &Row::time);
    std::map<std::pair<const PointTable*, Index>, const Row*> in_force;
    for (std::size_t k = 0; k < rows.size(); ++k) {
      in_force[{rows[k].table, rows[k].point}] = &rows[k];
      if (k + 1 < rows.size() && rows[k + 1].time == rows[k].time) continue;
      const Row* first = nullptr;
      for (const auto& [point, row] : in_force) {
        if (std::isnan(row->value)) continue;
        if (first == nullptr) first = row;
        if (first->value == row->value) continue;
        throw InputError(
            "{}:{}: the value {} is for a cell that {}:{} fixes at {}; keep one of the two, or use more "
            "mesh.cells",
            row->table->source, row->line, row->value, first->table->source, first->line, first->value);
      }
    }
  }
}

}  // namespace nnlod
