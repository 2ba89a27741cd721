#include "lod/localization.hpp"

#include <fmt/core.h>

#include <cmath>

namespace nnlod {
namespace {

/// See docs/method.md for the calibration.
constexpr double indicator_limit = 0.1;
/// A few extreme samples of a large ensemble are no reason to warn.
constexpr double tolerated_share = 0.01;
constexpr const char* samples_key = "localization_samples";
constexpr const char* flagged_key = "localization_flagged";

/// Whether a node of the padded patch lies on a side that the domain's boundary does not form.
bool on_cut_rim(const Discretization& discretization, const Coord& origin, const Coord& node) {
  const int last = 2 * discretization.layers + 1;
  for (int axis = 0; axis < discretization.mesh.dim; ++axis) {
    if (node[axis] == 0 && origin[axis] > 0) return true;
    if (node[axis] == last && origin[axis] + last < discretization.mesh.coarse[axis]) return true;
  }
  return false;
}

/// The size of the coarse matrix's diagonal at every node.
std::vector<double> nodal_stiffness(const Discretization& discretization, std::span<const double> rows,
                                    const Comm& team) {
  const Mesh& mesh = discretization.mesh;
  const Range mine = team.share(mesh.elements().count());
  const Box patch = discretization.patch_nodes();
  const Coord centre = Coord{} - discretization.patch_origin({});
  std::vector<double> stiffness(mesh.coarse_nodes().count());
  for (Index e = mine.begin; e < mine.end; ++e) {
    const double* row = &rows[(e - mine.begin) * discretization.row_length()];
    const Coord element = mesh.elements().coord(e);
    for (int c = 0; c < mesh.corners(); ++c) {
      stiffness[mesh.coarse_nodes().index(element + corner_offset(c))] +=
          std::abs(row[c * patch.count() + patch.index(centre + corner_offset(c))]);
    }
  }
  team.all_reduce<double>(stiffness, MPI_SUM);
  return stiffness;
}

}  // namespace

double localization_indicator(const Discretization& discretization, std::span<const double> rows,
                              std::span<const double> u, const Comm& team) {
  const Mesh& mesh = discretization.mesh;
  const Range mine = team.share(mesh.elements().count());
  const Box nodes = mesh.coarse_nodes();
  const Box patch = discretization.patch_nodes();
  const std::vector<double> stiffness = nodal_stiffness(discretization, rows, team);
  std::vector<double> forces(patch.count());
  double on_rims = 0, whole = 0;
  for (Index e = mine.begin; e < mine.end; ++e) {
    const double* row = &rows[(e - mine.begin) * discretization.row_length()];
    const Coord element = mesh.elements().coord(e);
    const double level = u[nodes.index(element)];
    std::fill(forces.begin(), forces.end(), 0.0);
    for (int c = 1; c < mesh.corners(); ++c) {
      const double rise = u[nodes.index(element + corner_offset(c))] - level;
      for (std::size_t i = 0; i < forces.size(); ++i) forces[i] += rise * row[c * forces.size() + i];
    }
    const Coord origin = discretization.patch_origin(element);
    for (const Coord offset : patch) {
      if (!nodes.contains(origin + offset)) continue;
      const double force = forces[patch.index(offset)];
      const Index node = nodes.index(origin + offset);
      whole += force * (u[node] - level);
      if (stiffness[node] > 0 && on_cut_rim(discretization, origin, offset))
        on_rims += force * (force / stiffness[node]);
    }
  }
  on_rims = team.sum(on_rims);
  whole = team.sum(whole);
  return on_rims > 0 ? std::sqrt(on_rims / std::abs(whole)) : 0;
}

void tally_localization(double indicator, Tallies& tallies) {
  tallies[samples_key] += 1;
  tallies[flagged_key] += indicator > indicator_limit ? 1 : 0;
}

std::optional<std::string> localization_warning(const Tallies& tallies,
                                                const Discretization& discretization) {
  const auto flagged = tallies.find(flagged_key);
  if (flagged == tallies.end() || flagged->second <= tolerated_share * tallies.at(samples_key))
    return std::nullopt;
  return fmt::format(
      "the patches look too small for this medium: with lod.layers = {} the localization indicator is above "
      "{} in {} of {} samples, so PG-LOD may be 10% or more off in energy; raise lod.layers{}, and "
      "compare with fem",
      discretization.layers, indicator_limit, flagged->second, tallies.at(samples_key),
      discretization.interpolation == Interpolation::l2 ? " or set lod.interpolation = weighted" : "");
}

}  // namespace nnlod
