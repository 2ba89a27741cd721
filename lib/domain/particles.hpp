#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "domain/domain.hpp"

namespace nnlod {

/// What is tracked through the steady flow of every sample.
struct Particles {
  /// In map coordinates.
  struct Start {
    std::string name;
    Point position;
  };
  /// The wells in a cell, or in its whole column.
  struct Capture {
    std::string name;
    Coord cell;
    bool is_column;

    bool holds(const Coord& other) const {
      return other[0] == cell[0] && other[1] == cell[1] && (is_column || other[2] == cell[2]);
    }
  };
  /// A weak sink takes only some of the water that enters its cell. These are those that end a path.
  enum class WeakSinks { wells, all, none };

  std::vector<Start> starts = {};
  std::vector<Capture> captures = {};
  /// Per coefficient cell.
  std::vector<double> porosity = {};
  /// For `starts`; captures are always found forwards.
  bool backward = false;
  WeakSinks weak_sinks = WeakSinks::wells;
  /// Whether the source of a column's highest wet cell enters through its top, or is spread over it.
  bool source_on_top = false;
  /// A path ends at this time, if not before.
  double time_limit = INFINITY;
  /// Where a path may end: names of faces and boundaries, "wells", "source", and "none" for the limit.
  std::vector<std::string> outlets = {};
};

/// The keys of `Solution::quantities`: for each start `travel_time/NAME`, and `arrival/NAME/OUTLET`, which is
/// 1 for the outlet reached and 0 for the others. Empty without particles.
std::vector<std::string> particle_quantities(const Domain& domain);

/// The keys of `Solution::maps`: `capture/NAME` is 1 in the cells whose centres drain to that well, else 0.
std::vector<std::string> particle_maps(const Domain& domain);

}  // namespace nnlod
