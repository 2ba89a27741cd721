#pragma once

#include "deck/deck.hpp"
#include "estimate/goal.hpp"
#include "methods/method.hpp"
#include "observe/readout.hpp"

namespace nnlod {

bool has_automatic_levels(const Deck& deck);

/// The levels from the cheapest on, or else the methods in the registry's order. For `auto` they are
/// the network, if the deck names a model, and the `reference`, which also stands in for unnamed methods.
std::vector<Method> ensemble_methods(const Deck& deck, const Method& reference = {});

/// Throws InputError for a target that the layout does not have.
EnsembleGoal ensemble_goal(const Deck& deck, const EnsembleLayout& layout);

/// The deck's probes and then its boxes. Throws InputError for one outside the active domain.
std::vector<Quantity> probes_and_boxes(const Deck& deck, const Discretization& discretization,
                                       const Problem& problem);

/// What is stored per sample for a case; `on_cells` if a method has values of cells. Throws likewise.
ObservedCase case_with_quantities(const Deck& deck, const Discretization& discretization,
                                  const Problem& problem, bool on_cells = false);

/// Where probes may not read what the user expects.
std::vector<std::string> readout_warnings(const std::vector<ObservedCase>& cases);

/// The section `exceedance` or `below`, by the paths of the layout's quantities. A history's thresholds also
/// hold for its extreme on that side. Throws InputError for an unknown name.
Thresholds ensemble_thresholds(const Deck& deck, const std::string& section, const EnsembleLayout& layout);

}  // namespace nnlod
