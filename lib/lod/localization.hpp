#pragma once

#include <optional>
#include <span>
#include <string>

#include "core/tallies.hpp"
#include "grid/discretization.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. How much of the local matrices lies on the rims at which their patches are cut off.
/// It follows the error of localization. `rows` are those of this rank's share of the elements.
double localization_indicator(const Discretization& discretization, std::span<const double> rows,
                              const Comm& team);

/// Counts one sample.
void tally_localization(double indicator, Tallies& tallies);

/// What to tell the user, if the indicator was too large in more than a few of the samples counted.
std::optional<std::string> localization_warning(const Tallies& tallies, const Discretization& discretization);

}  // namespace nnlod
