#pragma once

#include <string>

#include "lod/discretization.hpp"

namespace nnlod {

/// The edges of a whole element, each over the root of its anisotropy, relative to that along x.
Point proportions(const Discretization& discretization);

// Each of these gives the reasons as words that follow "it was trained for"; or nothing if there is none.

/// Why no network of the first discretization has the inputs and outputs of the second.
std::string size_misfit(const Discretization& trained, const Discretization& wanted);
/// Why the two have different local matrices for the same patch, beyond `length_factor`.
std::string element_misfit(const Discretization& trained, const Discretization& wanted);
/// The same, and then all the keys to set in the deck of `wanted`, with values that fit.
std::string deck_conflict(const Discretization& trained, const Discretization& wanted);

}  // namespace nnlod
