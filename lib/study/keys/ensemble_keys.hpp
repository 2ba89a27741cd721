#pragma once

#include "deck/deck.hpp"
#include "estimate/goal.hpp"
#include "methods/method.hpp"
#include "observe/readout.hpp"

namespace nnlod {

bool has_automatic_levels(const Deck& deck);

/// The levels from the cheapest on, or else the methods in the registry's order. For `auto` they are
/// the network, if the deck names a model, and the reference.
std::vector<Method> ensemble_methods(const Deck& deck);

/// Throws InputError for a target that the layout does not have.
EnsembleGoal ensemble_goal(const Deck& deck, const EnsembleLayout& layout);

/// What is stored per sample for a case. Throws InputError for a probe or a box outside the active domain.
ObservedCase case_with_quantities(const Deck& deck, const Discretization& discretization,
                                  const Problem& problem);

/// Where probes may not read what the user expects.
std::vector<std::string> readout_warnings(const std::vector<ObservedCase>& cases);

/// The section `exceedance` or `below`, by the paths of the cases' quantities. Throws InputError for an
/// unknown name.
Thresholds ensemble_thresholds(const Deck& deck, const std::string& section,
                               const std::vector<EnsembleCase>& cases);

}  // namespace nnlod
