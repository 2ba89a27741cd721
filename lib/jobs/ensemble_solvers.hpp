#pragma once

#include <set>

#include "estimate/coupled_solvers.hpp"
#include "jobs/ensemble_planner.hpp"

namespace nnlod {

/// The samplers and solvers that a plan names, on a team. Levels that have a method in common share its
/// solver.
class EnsembleSolvers {
 public:
  /// All but `cases` must outlive it.
  EnsembleSolvers(const DeckField& field, const Solvers& solvers, std::vector<ObservedCase> cases,
                  const EnsembleLayout& layout, const EnsemblePlanner& planner)
      : field_(field), solvers_(solvers), cases_(std::move(cases)), layout_(layout), planner_(planner) {}

  /// The bytes that those of the layout's plan need on each rank of a team, with those of the survey.
  double memory(int team_size, const std::optional<Hardness>& hardness = {}) const;
  /// Without the survey's, but with these methods, on fields of their own.
  double memory_with(const std::vector<PlannedMethod>& further, int team_size,
                     const std::optional<Hardness>& hardness = {}) const;

  // These three are collective, and their solvers last until `release_unplanned`. Of files they take the
  // fields of `window`.
  /// See `SamplingPlan::medium_cost`. It is that of the survey's first fields.
  double medium_cost(Range window, const Comm& team);
  /// One method, on the fields of the survey.
  CoupledSolvers for_survey(const std::string& name, bool has_fine_map, Range window, const Comm& team);
  /// On fields of their own.
  CoupledSolvers for_pairs(const std::vector<PlannedMethod>& methods, Range window, const Comm& team);
  void release_unplanned();

  /// Collective. Those of a level of the layout's plan.
  CoupledSolvers for_level(Index number, const Comm& team);

  /// This rank's time in the phases of each method's solver.
  PhaseSeconds phase_seconds() const;

 private:
  struct SolverKey {
    std::string name;
    bool in_lanes, reads_fine, has_fine_map;

    auto operator<=>(const SolverKey&) const = default;
  };
  /// A method's own, and perhaps that of its substitute.
  std::vector<SolverKey> keys_of(const PlannedMethod& method, Index batch) const;
  std::set<SolverKey> planned_keys() const;
  double memory_of(const std::set<SolverKey>& keys, int team_size,
                   const std::optional<Hardness>& hardness) const;
  std::unique_ptr<FieldSource> spread_fields(FieldStream stream, Range window, const Comm& team) const;
  const std::shared_ptr<FieldSource>& survey_fields(Range window, const Comm& team);
  Level& solver(const SolverKey& key, const Comm& team);
  CoupledSolvers::Member member(const PlannedMethod& method, Index batch, const Comm& team);

  const DeckField& field_;
  const Solvers& solvers_;
  std::vector<ObservedCase> cases_;
  const EnsembleLayout& layout_;
  const EnsemblePlanner& planner_;
  std::map<SolverKey, std::unique_ptr<Level>> made_;
  std::shared_ptr<FieldSource> survey_fields_;
};

}  // namespace nnlod
