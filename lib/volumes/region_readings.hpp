#pragma once

#include "volumes/volume_interpolation.hpp"

namespace nnlod {

/// The means of u over a problem's regions. A probe in a well with a radius reads the head in the well: that
/// of its volumes, and the rise that the grid does not resolve, as in Peaceman's model.
class RegionReadings {
 public:
  /// Not collective. Throws InputError for a region without a value. `grid` must outlive this.
  RegionReadings(const VolumeGrid& grid, const VolumeInterpolation& interpolation, const Problem& problem);

  Index size() const { return std::ssize(weights_); }

  /// Collective.
  void set_medium(const Medium& medium);
  /// From u at all nodes, and the rates of all wells.
  void read(std::span<const double> u, std::span<const double> rates, std::span<double> means) const;

  /// A mean's derivatives by u.
  const NodeWeights& weights(Index region) const { return weights_[region]; }
  bool reads_wells() const { return !wells_.empty(); }
  /// On one rank, for a scalar medium. Adds the derivatives by the cells' ln A of the rises in the wells, for
  /// pairs of a region and its weight.
  void add_rise_derivatives(std::span<const std::pair<Index, double>> weighted, std::span<const double> rates,
                            std::span<double> by_log) const;

 private:
  struct ProbedWell {
    Index region, well;
    double radius;
    /// 2 for a well through a whole layer, whose thickness that is; otherwise 3 and 1.
    int dim;
    double thickness = 1;
    Point spacing{}, offsets{};
    /// The coefficient cells of its volumes, the share of the full angle that each has, and their A along x.
    std::vector<Coord> cells = {};
    double share = 1;
    std::vector<double> conductivities = {};
    /// The rise at a rate of 1; and that at A = 1, for these proportions of A.
    double resistance = 0, unit_resistance = 0;
    Point proportions{};
  };

  void add_well(const Problem& problem, Index number);

  const VolumeGrid& grid_;
  std::vector<NodeWeights> weights_;
  std::vector<ProbedWell> wells_;
};

}  // namespace nnlod
