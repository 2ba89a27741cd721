#include "schemes/particle_tracking.hpp"

#include "core/error.hpp"
#include "schemes/pollock.hpp"

namespace nnlod {
namespace {

using GainKind = VolumeFlows::Gain::Kind;

std::string outlet_of(const PollockTracker::End& end, const Site& site) {
  if (end.face >= 0) return face_names[end.face];
  if (end.sink == nullptr) return "none";
  if (end.sink->kind == GainKind::boundary) return site.boundaries()[end.sink->number].name;
  return end.sink->kind == GainKind::well ? "wells" : "source";
}

void add_travel_times(const Domain& domain, const VolumeFlows& flows, Solution& solution) {
  const Particles& particles = *domain.particles;
  const Mesh& mesh = domain.mesh;
  const PollockTracker tracker(domain, flows, particles.backward);
  for (const auto& [name, point] : particles.starts) {
    const std::optional<Coord> cell = active_cell_at(mesh, domain.site, point);
    const auto place = cell ? tracker.place_of(*cell, mesh.position_in(mesh.cells(), point)) : std::nullopt;
    const PollockTracker::End end =
        place ? tracker.follow(*place) : PollockTracker::End{particles.time_limit};
    if (std::isinf(end.time)) {
      throw SolveError("particle.{} {}, and never arrives; move it, or set tracking.time_limit", name,
                       place ? "comes to rest in still water" : "starts where the aquifer is dry");
    }
    solution.quantities["travel_time/" + name] = end.time;
    const std::string reached = outlet_of(end, domain.site);
    for (const std::string& outlet : particles.outlets)
      solution.quantities[fmt::format("arrival/{}/{}", name, outlet)] = outlet == reached ? 1 : 0;
  }
}

Slab capture_map(const Domain& domain, const Problem& problem, const VolumeFlows& flows,
                 const PollockTracker& tracker, const Particles::Capture& capture, Range slices) {
  std::vector<bool> is_chosen;
  for (const Well& well : problem.wells) {
    const std::optional<Coord> cell = active_cell_at(domain.mesh, domain.site, well.position);
    is_chosen.push_back(cell && capture.holds(*cell));
  }
  const auto is_target = [&](const VolumeFlows::Gain& gain) {
    return gain.kind == GainKind::well && gain.rate < 0 && is_chosen[gain.number];
  };
  std::vector<Index> targets;
  for (const VolumeFlows::Gain& gain : flows.gains) {
    if (is_target(gain)) targets.push_back(gain.cell);
  }
  const std::vector<bool> upstream = tracker.upstream_of(std::move(targets));
  Slab captured(domain.mesh.cells(), slices);
  for (Index index = captured.points().begin; index < captured.points().end; ++index) {
    const Coord cell = captured.whole.coord(index);
    if (!domain.site.is_active(cell)) continue;
    std::optional<PollockTracker::Place> place =
        tracker.place_of(cell, {cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5});
    if (!place) continue;
    // The middle of the water, in a cell that is not full.
    if (flows.split[2] == 1 && place->cell[2] == cell[2]) place->fractions[2] = 0.5;
    const PollockTracker::End end = tracker.follow(*place, upstream);
    captured[cell] = end.sink != nullptr && is_target(*end.sink) ? 1 : 0;
  }
  return captured;
}

}  // namespace

void track(const Domain& domain, const Problem& problem, const VolumeFlows& flows, Detail detail,
           Range slices, Solution& solution) {
  const Particles& particles = *domain.particles;
  if (has(detail, Detail::quantities) && !particles.starts.empty()) add_travel_times(domain, flows, solution);
  if (!has(detail, Detail::maps) || particles.captures.empty()) return;
  const PollockTracker tracker(domain, flows, false);
  for (const Particles::Capture& capture : particles.captures)
    solution.maps["capture/" + capture.name] = capture_map(domain, problem, flows, tracker, capture, slices);
}

}  // namespace nnlod
