#pragma once

#include "jobs/ensemble_solvers.hpp"
#include "parallel/teams.hpp"

namespace nnlod {

/// The methods that may pay as levels below the last of `offered`, from the cheapest on, and then that one:
/// its coarser meshes, and the others on offer. If the program chooses the mesh, that one is on the cells.
std::vector<std::string> candidate_levels(const EnsemblePlanner& planner, const Mesh& mesh,
                                          const std::vector<Method>& offered, bool merges_cells);

struct LevelChoice {
  SamplingPlan plan;
  /// Why a network, if one was on offer, is not a level; empty if it is.
  std::string about_network;
};

/// Collective. Surveys the methods of the layout's plan as candidates, and chooses the levels and their
/// weights. Unless the goal's budget cuts the survey short, the choice depends on the deck alone.
LevelChoice choose_levels(const EnsemblePlanner& planner, EnsembleSolvers& solvers,
                          const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams);

}  // namespace nnlod
