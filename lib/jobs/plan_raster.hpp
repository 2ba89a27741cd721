#pragma once

#include <span>
#include <vector>

#include "domain/geometry.hpp"

namespace nnlod {

/// A north-up raster over the plan of some cells. Its pixels are the cells themselves if those are even and
/// not turned; otherwise each takes the cell that holds its centre.
class PlanRaster {
 public:
  explicit PlanRaster(const Geometry& geometry);

  /// The box whose nodes are the pixels' centres, as `write_geotiff` takes it.
  const Mesh& centres() const { return centres_; }
  const Box& pixels() const { return pixels_; }
  /// From the values of one layer; NaN beside the grid.
  std::vector<double> values_of(std::span<const double> layer) const;

 private:
  Mesh centres_;
  Box pixels_{2};
  /// Per pixel, its cell in a layer, or -1.
  std::vector<Index> cells_;
};

}  // namespace nnlod
