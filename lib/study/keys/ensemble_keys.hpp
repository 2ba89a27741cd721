#pragma once

#include "ensemble/schedule.hpp"
#include "ensemble/series_work.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/method.hpp"

namespace nnlod {

/// The levels from the cheapest on, or else the methods in the order fem, lod, nn.
std::vector<Method> ensemble_methods(const Deck& deck);

EnsembleGoal ensemble_goal(const Deck& deck);

struct NamedQuantity {
  /// Its path in the file, such as "probes/well".
  std::string name;
  Quantity value;
};

/// What is stored per sample for a case. Throws InputError for a probe or a box outside the domain.
std::vector<NamedQuantity> ensemble_quantities(const Deck& deck, const Mesh& mesh, const Case& problem);

/// The section `exceedance`, by the paths of the cases' quantities. Throws InputError for an unknown name.
std::map<std::string, std::vector<double>> ensemble_thresholds(const Deck& deck,
                                                               const std::vector<EnsembleCase>& cases);

}  // namespace nnlod
