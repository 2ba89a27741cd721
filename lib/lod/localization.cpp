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

}  // namespace

double localization_indicator(const Discretization& discretization, std::span<const double> rows,
                              const Comm& team) {
  const Box elements = discretization.mesh.elements();
  const Range mine = team.share(elements.count());
  const Box patch = discretization.patch_nodes();
  const Index stride = patch.count();
  const Index length = discretization.row_length();
  double sum = 0;
  for (Index e = mine.begin; e < mine.end; ++e) {
    const double* row = &rows[(e - mine.begin) * length];
    const Coord origin = discretization.patch_origin(elements.coord(e));
    double rim = 0, whole = 0;
    for (const Coord node : patch) {
      double square = 0;
      for (Index k = patch.index(node); k < length; k += stride) square += row[k] * row[k];
      whole += square;
      if (on_cut_rim(discretization, origin, node)) rim += square;
    }
    sum += rim / whole;
  }
  return std::sqrt(team.sum(sum) / static_cast<double>(elements.count()));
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
      "{} in {} of "
      "{} samples, so PG-LOD may be 10% or more off in energy; raise lod.layers{}, and compare with fem",
      discretization.layers, indicator_limit, flagged->second, tallies.at(samples_key),
      discretization.interpolation == Interpolation::l2 ? " or set lod.interpolation = weighted" : "");
}

}  // namespace nnlod
