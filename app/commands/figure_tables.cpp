#include "commands/figure_tables.hpp"

#include <cmath>

namespace nnlod {

std::string rounded_text(double value, int digits) {
  return std::isfinite(value) ? fmt::format("{:.{}g}", value, digits) : "-";
}

std::string time_text(double seconds) {
  if (!(seconds < 0.1)) return rounded_text(seconds) + " s";
  return seconds < 1e-4 ? rounded_text(1e6 * seconds) + " us" : rounded_text(1e3 * seconds) + " ms";
}

std::string cell_text(const Figure& figure) {
  if (figure.values.empty() || !std::isfinite(figure.values[0])) return "-";
  if (figure.unit == Figure::Unit::count) return std::to_string(std::llround(figure.values[0]));
  if (figure.unit == Figure::Unit::seconds) return time_text(figure.values[0]);
  const std::string first = rounded_text(figure.values[0], figure.digits);
  return figure.values.size() == 1 ? first : first + " to " + rounded_text(figure.values[1], figure.digits);
}

void enter(const Results& place, const Figure& figure, bool is_history) {
  Results own = is_history ? place.append() : place;
  if (figure.values.size() > 1) {
    own = figure.values;
  } else if (figure.unit == Figure::Unit::count) {
    own = std::llround(figure.values[0]);
  } else {
    own = figure.values[0];
  }
}

void enter(const Results& results, const Figures& figures, bool is_history) {
  for (const Figure& figure : figures) {
    if (!figure.values.empty()) enter(results[figure.name], figure, is_history);
  }
}

void FigureTable::add(std::vector<std::string> row, const Figures& figures) {
  const bool is_first = rows.empty();
  if (is_first) rows.push_back(labels);
  for (const Figure& figure : figures) {
    if (figure.heading.empty()) continue;
    if (is_first) rows[0].push_back(figure.heading);
    row.push_back(cell_text(figure));
  }
  rows.push_back(std::move(row));
}

}  // namespace nnlod
