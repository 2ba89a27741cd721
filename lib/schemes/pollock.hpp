#pragma once

#include <optional>

#include "domain/geometry.hpp"
#include "domain/particles.hpp"
#include "schemes/particle_tracking.hpp"

namespace nnlod {

/// Paths through the fine cells by Pollock's method: within a cell each component of the velocity is linear
/// between those at its two faces, so the time and place of leaving have a closed form.
class PollockTracker {
 public:
  struct Place {
    Coord cell;
    /// Of the cell's widths; along z, of its saturated thickness.
    Point fractions;
  };
  /// With neither a face nor a sink, the particle is still on its way.
  struct End {
    double time = 0;
    /// Of the domain.
    int face = -1;
    const VolumeFlows::Gain* sink = nullptr;
  };

  /// `domain` and `flows` must outlive it. Backwards, sources and sinks change roles.
  PollockTracker(const Domain& domain, const VolumeFlows& flows, bool backward);

  /// Of a position in coefficient cells, within `cell`. Above the water table it is the place below, on that
  /// table; in a dry column there is none.
  std::optional<Place> place_of(const Coord& cell, const Point& position) const;

  /// Gives up on entering a cell that is not `wanted`, unless that is empty.
  End follow(Place place, const std::vector<bool>& wanted = {}) const;

  /// The fine cells from which some water flows to one of the `targets`, and these.
  std::vector<bool> upstream_of(std::vector<Index> targets) const;

 private:
  /// Along the axis, in the direction of tracking, through a cell's low (0) or high (1) face.
  double flow(const Coord& cell, int axis, int side) const;
  double saturation(Index cell) const { return flows_.saturation.empty() ? 1 : flows_.saturation[cell]; }
  Coord coefficient_cell(const Coord& cell) const {
    return {cell[0] / flows_.split[0], cell[1] / flows_.split[1], cell[2] / flows_.split[2]};
  }
  double pore_volume(const Coord& cell) const;
  bool is_highest_wet(const Coord& cell) const;
  bool ends_paths(const VolumeFlows::Gain& sink) const;

  const Domain& domain_;
  const Particles& particles_;
  const VolumeFlows& flows_;
  std::shared_ptr<const Geometry> geometry_;
  double sign_;
  std::array<Box, 3> face_boxes_;
  /// Per fine cell, or null: its largest sink, the largest of those that end every path, and a source that
  /// passes through its top.
  std::vector<const VolumeFlows::Gain*> largest_, ending_, on_top_;
};

}  // namespace nnlod
