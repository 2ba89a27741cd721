#pragma once

#include <optional>
#include <span>
#include <string>

#include "core/tallies.hpp"
#include "grid/discretization.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. An estimate of the relative energy error that cutting off the patches causes in the solution
/// `u`: the energy of the forces that the patches leave on their rims, over that of u, under a root.
/// `rows` are the local matrices of this rank's share of the elements.
double localization_indicator(const Discretization& discretization, std::span<const double> rows,
                              std::span<const double> u, const Comm& team);

/// Counts one sample, by the largest indicator of its solutions.
void tally_localization(double indicator, Tallies& tallies);

/// What to tell the user, if the indicator was too large in more than a few of the samples counted.
std::optional<std::string> localization_warning(const Tallies& tallies, const Discretization& discretization);

}  // namespace nnlod
