#pragma once

#include <map>
#include <memory>

#include "io/hdf5_file.hpp"

namespace nnlod {

struct Geometry;

/// What a map shows beside a result's values: the group `/site`. Empty where there is nothing to show.
struct SiteMap {
  /// The shape of the coefficient cells, and a flag for each unless all are active.
  Shape cells;
  std::vector<std::uint8_t> active;
  /// By "wells/NAME", "leakage/NAME" and so on: map coordinates, x first, one point after the other.
  std::map<std::string, std::vector<double>> marks;
  /// The shapes of the cells, unless they make an even box: the group `/geometry`.
  std::shared_ptr<const Geometry> geometry = nullptr;

  void write(Hdf5Writer& file) const;
  static SiteMap read(const Hdf5Reader& file);
};

}  // namespace nnlod
