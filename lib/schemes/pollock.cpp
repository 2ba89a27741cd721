#include "schemes/pollock.hpp"

#include <cmath>

namespace nnlod {
namespace {

using Gain = VolumeFlows::Gain;

/// Water may trickle down through a cell that is all but dry.
constexpr double least_saturation = 1e-6;

/// The motion along one axis of a cell. Its time counts in pore volumes per unit of flow.
struct Motion {
  double low, high, at;

  double speed() const { return (1 - at) * low + at * high; }
  int side() const { return speed() > 0 ? 1 : 0; }

  double time_to_face() const {
    const double there = side() == 1 ? high : low;
    if (speed() == 0 || there == 0 || (there > 0) != (speed() > 0)) return INFINITY;
    const double steady = (side() - at) / speed(), growth = (high - low) * steady;
    if (growth == 0) return steady;
    return steady * (growth > -0.5 ? std::log1p(growth) : std::log(there / speed())) / growth;
  }

  double position_after(double time) const {
    if (speed() == 0) return at;
    const double exponent = (high - low) * time;
    return std::clamp(at + speed() * time * (exponent == 0 ? 1 : std::expm1(exponent) / exponent), 0.0, 1.0);
  }
};

}  // namespace

PollockTracker::PollockTracker(const Domain& domain, const VolumeFlows& flows, bool backward)
    : domain_(domain),
      particles_(*domain.particles),
      flows_(flows),
      geometry_(geometry_of(domain.mesh)),
      sign_(backward ? -1 : 1),
      largest_(flows.cells.count()),
      ending_(largest_),
      on_top_(largest_) {
  for (int axis = 0; axis < 3; ++axis) face_boxes_[axis] = {3, flows.cells.extent + corner_offset(1 << axis)};
  const auto keep_larger = [](const Gain*& kept, const Gain& sink) {
    if (kept == nullptr || std::abs(sink.rate) > std::abs(kept->rate)) kept = &sink;
  };
  for (const Gain& gain : flows.gains) {
    if (gain.kind == Gain::Kind::source && particles_.source_on_top &&
        is_highest_wet(flows.cells.coord(gain.cell))) {
      on_top_[gain.cell] = &gain;
    } else if (sign_ * gain.rate < 0) {
      keep_larger(largest_[gain.cell], gain);
      if (ends_paths(gain)) keep_larger(ending_[gain.cell], gain);
    }
  }
}

bool PollockTracker::is_highest_wet(const Coord& cell) const {
  if (flows_.cells.dim < 3) return false;
  const Coord above = cell + Coord{0, 0, 1};
  if (!flows_.cells.contains(above) || !domain_.site.is_active(coefficient_cell(above))) return true;
  return saturation(flows_.cells.index(above)) <= 0;
}

bool PollockTracker::ends_paths(const Gain& sink) const {
  if (sink.kind == Gain::Kind::well) return particles_.weak_sinks != Particles::WeakSinks::none;
  if (sink.kind == Gain::Kind::source) return false;
  return particles_.weak_sinks == Particles::WeakSinks::all ||
         domain_.site.boundaries()[sink.number].kind == CellBoundary::Kind::fixed;
}

double PollockTracker::flow(const Coord& cell, int axis, int side) const {
  Coord face = cell;
  face[axis] += side;
  double along = flows_.faces[axis][face_boxes_[axis].index(face)];
  if (axis == 2 && side == 1) {
    if (const Gain* source = on_top_[flows_.cells.index(cell)]) along -= source->rate;
  }
  return sign_ * along;
}

double PollockTracker::pore_volume(const Coord& cell) const {
  const Coord whole = coefficient_cell(cell);
  return particles_.porosity[geometry_->cells.index(whole)] * geometry_->volume(whole) /
         static_cast<double>(Box{3, flows_.split}.count()) *
         std::max(saturation(flows_.cells.index(cell)), least_saturation);
}

std::optional<PollockTracker::Place> PollockTracker::place_of(const Coord& cell,
                                                              const Point& position) const {
  Place place{{}, {0.5, 0.5, 0.5}};
  for (int axis = 0; axis < flows_.cells.dim; ++axis) {
    const double within = std::clamp(position[axis] - cell[axis], 0.0, 1.0) * flows_.split[axis];
    const int part = std::min(static_cast<int>(within), flows_.split[axis] - 1);
    place.cell[axis] = cell[axis] * flows_.split[axis] + part;
    place.fractions[axis] = within - part;
  }
  while (saturation(flows_.cells.index(place.cell)) <= 0) {
    place.fractions[2] = 1;
    if (--place.cell[2] < 0 || !domain_.site.is_active(coefficient_cell(place.cell))) return std::nullopt;
  }
  place.fractions[2] = std::min(place.fractions[2] / saturation(flows_.cells.index(place.cell)), 1.0);
  return place;
}

PollockTracker::End PollockTracker::follow(Place place, const std::vector<bool>& wanted) const {
  const Box& cells = flows_.cells;
  const End on_its_way{particles_.time_limit};
  double time = 0;
  // Water runs down the heads, so a path meets no cell twice.
  for (Index visited = 0; visited < cells.count(); ++visited) {
    const Index cell = cells.index(place.cell);
    if (!wanted.empty() && !wanted[cell]) break;
    if (ending_[cell] != nullptr) return {time, -1, ending_[cell]};

    std::array<Motion, 3> motions{};
    double shortest = INFINITY;
    int exit_axis = -1;
    for (int axis = 0; axis < cells.dim; ++axis) {
      motions[axis] = {flow(place.cell, axis, 0), flow(place.cell, axis, 1), place.fractions[axis]};
      const double to_face = motions[axis].time_to_face();
      if (to_face >= shortest) continue;
      shortest = to_face;
      exit_axis = axis;
    }
    if (exit_axis < 0) return largest_[cell] != nullptr ? End{time, -1, largest_[cell]} : on_its_way;
    time += shortest * pore_volume(place.cell);
    if (time > particles_.time_limit) break;

    const int side = motions[exit_axis].side();
    if (exit_axis == 2 && side == 1 && on_top_[cell] != nullptr && sign_ * on_top_[cell]->rate < 0)
      return {time, -1, on_top_[cell]};
    for (int axis = 0; axis < cells.dim; ++axis)
      place.fractions[axis] = motions[axis].position_after(shortest);
    place.fractions[exit_axis] = 1 - side;
    place.cell[exit_axis] += 2 * side - 1;
    if (!cells.contains(place.cell)) return {time, 2 * exit_axis + side};
  }
  return on_its_way;
}

std::vector<bool> PollockTracker::upstream_of(std::vector<Index> targets) const {
  const Box& cells = flows_.cells;
  std::vector<bool> upstream(cells.count());
  for (const Index target : targets) upstream[target] = true;
  while (!targets.empty()) {
    const Coord cell = cells.coord(targets.back());
    targets.pop_back();
    for (int face = 0; face < 2 * cells.dim; ++face) {
      const int outward = 2 * (face % 2) - 1;
      Coord next = cell;
      next[face / 2] += outward;
      if (!cells.contains(next) || upstream[cells.index(next)]) continue;
      if (outward * flow(next, face / 2, 1 - face % 2) >= 0) continue;
      upstream[cells.index(next)] = true;
      targets.push_back(cells.index(next));
    }
  }
  return upstream;
}

}  // namespace nnlod
