#pragma once

#include "schemes/volume_grid.hpp"

namespace nnlod {

/// Pairs of a node, among all of a `VolumeGrid`, and its weight.
using NodeWeights = std::vector<std::pair<Index, double>>;

/// Reads u between the nodes of a grid, from the values at all of them. Nothing here is collective.
class VolumeInterpolation {
 public:
  /// `grid` must outlive this.
  explicit VolumeInterpolation(const VolumeGrid& grid);

  /// The mean of u over a region. Throws InputError if it meets no cell that conducts.
  ///
  /// A point is interpolated between the centres around it, but not across a barrier or a corner, nor between
  /// layers that stay whole. At a volume's centre it is that volume's value. A box takes each volume by the
  /// part that it covers.
  NodeWeights mean_over(const Region& region) const;

  /// u at the points whose `positions` along each axis are given, in coefficient cells; x fastest. It is 0
  /// where no node nearby has a value.
  void sample(std::span<const double> u, const std::array<std::vector<double>, 3>& positions,
              double* values) const;

 private:
  /// Along one axis: two neighbouring nodes, or twice the last one, and the weight of the second.
  struct Bracket {
    std::array<int, 2> nodes;
    double weight;
  };

  double distance(int axis, double position) const;
  Bracket bracket(int axis, double position) const;
  bool is_passable(const Coord& node, int axis) const;
  NodeWeights at_point(const Point& point) const;
  NodeWeights in_box(Region box) const;
  void add_overlaps(const Coord& cell, const Region& box, NodeWeights& weights) const;

  const VolumeGrid& grid_;
  /// Per axis, the distances of the nodes.
  std::array<std::vector<double>, 3> centres_;
  std::vector<std::uint8_t> has_value_;
};

}  // namespace nnlod
