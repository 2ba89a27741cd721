#pragma once

#include "formats/placement.hpp"
#include "support/refusal.hpp"
#include "text/strings.hpp"

namespace nnlod {

using Values = std::vector<double>;

/// How a test reads a text; by default onto 3 x 2 cells.
struct Reading {
  GridRequest request = {};
  GridSelection selection = {};
  Box cells{2, {3, 2, 1}};
  /// Empty for a mesh that lies wherever the file does.
  std::optional<std::pair<Point, Point>> origin_and_size = {};

  /// All its fields, one after the other.
  Values operator()(const std::string& text, std::string* warnings = nullptr) const {
    const auto file = parse_grid_text(text, "f", request);
    GridRequest placed = request;
    if (!origin_and_size) placed.ignored.add(Topic::position);
    const auto [origin, size] = origin_and_size.value_or(std::pair(Point{}, Point{1, 1, 1}));
    const GridLayout layout =
        place_on_mesh(*file, placed, selection, {cells.dim, {1, 1, 1}, cells.extent, 1, size, origin});
    Values all;
    for (Index field = 0; field < layout.field_count(); ++field) {
      for (const double value : layout.read(*file, field)) all.push_back(value);
    }
    if (warnings != nullptr) *warnings = join(file->warnings, "\n");
    return all;
  }

  std::string warnings(const std::string& text) const {
    std::string lines;
    (*this)(text, &lines);
    return lines;
  }

  testing::AssertionResult refuses(const std::string& text, const std::string& expected) const {
    return refused([&] { (*this)(text); }, expected);
  }
};

inline const Reading read;

inline Reading ignoring(Topic topic, Reading reading = {}) {
  reading.request.ignored.add(topic);
  return reading;
}

inline Reading reading_of(const std::string& variable) {
  Reading reading;
  reading.request.variable = variable;
  return reading;
}

}  // namespace nnlod
