#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "domain/problem.hpp"
#include "lod/exact_source.hpp"
#include "parallel/comm.hpp"
#include "schemes/permeability_bounds.hpp"

namespace nnlod {

class DifferentiableSolver;
struct TrainedNetwork;

/// What a method is asked to solve in every sample: some problems that share a matrix.
struct MethodTask {
  Discretization discretization;
  std::vector<Problem> problems;
  /// Whether the media have a tensor per cell.
  bool is_tensor = false;
  PatchPath path = PatchPath::automatic;
  /// Null until the model is read. Costs then lack the network, and no solver that needs it can be made.
  const TrainedNetwork* network = nullptr;
  /// Of a flow cell. Only `fem` on whole cells gives more than the upper bound.
  PermeabilityDetail permeability = PermeabilityDetail::upper;
  /// For a kind that `has_cells`: how many cells per axis it merges into one.
  int merge = 1;
  /// Whether it is a level of a multilevel ensemble, which needs fewer digits.
  bool is_level = false;
  /// For the models of memory.
  std::optional<Hardness> hardness = {};

  MediumTraits medium() const { return {is_tensor, hardness}; }
};

/// All that the program knows of one kind of method.
struct MethodKind {
  std::string_view name;
  /// Whether it solves the fine problem itself. Otherwise it approximates that on coarse elements, has local
  /// matrices, and checks its solutions.
  bool is_exact = false;
  bool has_fine_solution = true;
  bool needs_model = false;
  bool takes_tensor = true;
  /// Whether it can solve on merged cells, as in `fem/4`.
  bool merges_cells = false;
  /// Whether its unknowns are the values of cells. It then states every geometry and what is not linear, has
  /// `cell_values` and `face_flows`, and always gives `region_means`, with the heads in wells. It merges
  /// cells itself, on the deck's own medium, and gives no bounds of a permeability.
  bool has_cells = false;
  /// What makes a doubtful solution better, short of another method.
  std::string_view remedy = {};

  /// Throws InputError if the task is past the method's limits, or the PETSc options do not suit it.
  void (*require)(const MethodTask&) = nullptr;
  /// A model of one core's seconds for a sample. It depends on the task alone, and not on the processor.
  double (*seconds)(const MethodTask&) = nullptr;
  /// The memory of each rank of a team.
  double (*bytes)(const MethodTask&, int team_size, Detail) = nullptr;
  /// Collective over `team`.
  std::unique_ptr<SampleSolver> (*solver)(const MethodTask&, const Comm& team) = nullptr;
  /// Null for an exact method.
  std::unique_ptr<LocalMatrixSource> (*source)(const MethodTask&) = nullptr;
  /// For the task's first problem, on one rank. Null for a method without gradients.
  std::unique_ptr<DifferentiableSolver> (*differentiable)(const MethodTask&) = nullptr;
};

/// Each is defined in a file of its own. `fem` is the reference that the others are measured against.
extern const MethodKind fem_method, lod_method, nn_method, fv_method;

/// The registry, in the order of results.
inline constexpr std::array method_kinds{&fem_method, &lod_method, &nn_method, &fv_method};

}  // namespace nnlod
