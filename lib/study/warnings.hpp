#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/tallies.hpp"
#include "grid/discretization.hpp"

namespace nnlod {

/// What a method's tallies, summed over ranks and samples, say against its results.
std::vector<std::string> method_warnings(const std::string& method, const Tallies& tallies,
                                         const Discretization& discretization);

/// What to say of the `share_on_site` of a method.
std::string site_share_note(const std::string& method, double share);

/// Whether the two bounds of an effective permeability are over 10% apart.
inline bool are_far_apart(double upper, double lower) { return upper > 1.1 * lower; }
inline constexpr const char* wide_bounds_remedy =
    "the exact value lies between the two, and a larger mesh.refine narrows them, though slowly where "
    "permeable cells meet at corners";
/// For the two bounds of one flow cell in each sample.
std::optional<std::string> bounds_warning(const std::vector<double>& upper, const std::vector<double>& lower);

}  // namespace nnlod
