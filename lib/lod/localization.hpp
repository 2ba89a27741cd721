#pragma once

#include <span>

#include "lod/discretization.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. An estimate of the relative energy error that cutting off the patches causes in the solution
/// `u`: the energy of the forces that the patches leave on their rims, over that of u, under a root.
/// `rows` are the local matrices of this rank's share of the elements.
double localization_indicator(const Discretization& discretization, std::span<const double> rows,
                              std::span<const double> u, const Comm& team);

/// Above this a solution is doubtful. See docs/method.md for the calibration.
inline constexpr double localization_limit = 0.1;

}  // namespace nnlod
