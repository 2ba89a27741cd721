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
  std::vector<double> compliance = nodal_stiffness(discretization, rows, team);
  for (double& value : compliance) value = value > 0 ? 1 / value : 0;
  const int last = 2 * discretization.layers + 1;
  std::vector<double> forces(patch.count());
  double on_rims = 0, whole = 0;
  for (Index e = mine.begin; e < mine.end; ++e) {
    const double* row = &rows[(e - mine.begin) * discretization.row_length()];
    const Coord element = mesh.elements().coord(e), origin = discretization.patch_origin(element);
    const double level = u[nodes.index(element)];
    for (int c = 1; c < mesh.corners(); ++c) {
      const double rise = u[nodes.index(element + corner_offset(c))] - level;
      for (std::size_t i = 0; i < forces.size(); ++i)
        forces[i] = (c > 1 ? forces[i] : 0) + rise * row[c * forces.size() + i];
    }
    // The patch's nodes in the domain; and those of them that are on no rim that cuts the domain.
    std::array<Range, 3> inside{{{0, 1}, {0, 1}, {0, 1}}}, uncut = inside;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      inside[axis] = intersect({0, last + 1}, {-origin[axis], nodes.extent[axis] - origin[axis]});
      uncut[axis] = {origin[axis] > 0 ? 1 : 0, origin[axis] + last < mesh.coarse[axis] ? last : last + 1};
    }
    for (int z = static_cast<int>(inside[2].begin); z < inside[2].end; ++z) {
      for (int y = static_cast<int>(inside[1].begin); y < inside[1].end; ++y) {
        const double* line = &forces[patch.index({0, y, z})];
        const Index first = nodes.index(origin + Coord{0, y, z});
        const Range spared = uncut[1].contains(y) && uncut[2].contains(z) ? uncut[0] : Range{};
        double work = 0, rim = 0;
        for (Index x = inside[0].begin; x < inside[0].end; ++x) {
          work += line[x] * (u[first + x] - level);
          if (!spared.contains(x)) rim += line[x] * (line[x] * compliance[first + x]);
        }
        whole += work;
        on_rims += rim;
      }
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
