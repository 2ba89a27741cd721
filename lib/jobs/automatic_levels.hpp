#pragma once

#include "jobs/ensemble_methods.hpp"
#include "parallel/teams.hpp"

namespace nnlod {

/// The methods that may pay as levels below `fem`, from the cheapest on, and then `fem`.
std::vector<std::string> candidate_levels(const EnsembleMethods& methods, const Mesh& mesh,
                                          bool with_network);

struct LevelChoice {
  SamplingPlan plan;
  /// Why a network that is among the candidates is not a level; empty if it is.
  std::string about_network;
};

/// Collective. Surveys the layout's methods as candidates, and chooses the levels and their weights.
/// Unless the goal's budget cuts the survey short, the choice depends on the deck alone.
LevelChoice choose_levels(EnsembleMethods& methods, const EnsembleLayout& layout, const EnsembleGoal& goal,
                          const Teams& teams);

}  // namespace nnlod
