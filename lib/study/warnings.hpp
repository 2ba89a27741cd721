#pragma once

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

}  // namespace nnlod
