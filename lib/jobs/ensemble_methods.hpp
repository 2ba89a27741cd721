#pragma once

#include "estimate/coupled_levels.hpp"
#include "estimate/goal.hpp"
#include "study/keys/field_keys.hpp"
#include "study/solvers.hpp"

namespace nnlod {

/// The methods of one ensemble, by name: what they cost, and their levels on a team.
class EnsembleMethods {
 public:
  /// All but `questions` must outlive it.
  EnsembleMethods(const DeckField& field, const Solvers& solvers, std::vector<ObservedCase> questions,
                  const EnsembleLayout& layout, const EnsembleGoal& goal, bool sobol);

  bool uses_sobol() const { return sobol_; }
  /// Whether a sample in each vector lane pays, for batches of this size.
  bool in_lanes(const std::string& name, Index batch = nominal_lanes) const;

  // Models of one core's seconds per sample. They depend on the deck alone.
  /// Of a method, with its reading, and without its field.
  double seconds(const std::string& name, Index batch = nominal_lanes) const;
  /// Of some methods on one field, in batches of this size.
  double seconds(const std::vector<std::string>& names, Index batch) const;
  double field_seconds() const { return field_.modelled_seconds(); }

  /// For a series of these methods. Cheap ones come in batches of a fixed share of the cost of `last`.
  Index batch_size(const std::vector<std::string>& names, const std::string& last, bool is_first) const;
  /// With `batched`, it has batch sizes.
  SamplingPlan plan(const std::vector<std::string>& names, bool batched) const;
  /// The bytes that the layout's solvers and fields need on each rank of a team.
  double memory(int team_size) const;

  /// Collective. Its levels last until `keep_only` drops them.
  CoupledLevels coupled(const std::vector<std::string>& names, Index batch, FieldStream stream,
                        const Comm& team, bool by_blocks);
  /// Likewise, those of the layout's series.
  std::vector<CoupledLevels> series(const Comm& team);
  void keep_only(const std::vector<std::string>& names);
  /// This rank's time in the phases of each method's solver.
  PhaseSeconds phase_seconds() const;

 private:
  /// A method, and whether it is solved in lanes.
  using LevelKey = std::pair<std::string, bool>;

  Method method(const std::string& name) const;
  double lane_seconds(const Method& method, Index batch) const;
  /// Those of coarsened levels; empty if one of the methods is not.
  std::vector<Box> grids(const std::vector<std::string>& names) const;
  /// Per sample, if block means can be drawn without the field, and that pays.
  std::optional<double> block_seconds(const std::vector<std::string>& names) const;
  Level& level(const std::string& name, Index batch, const Comm& team);

  const DeckField& field_;
  const Solvers& solvers_;
  std::vector<ObservedCase> questions_;
  const EnsembleLayout& layout_;
  const EnsembleGoal& goal_;
  bool sobol_;
  std::map<LevelKey, std::unique_ptr<Level>> levels_;
};

}  // namespace nnlod
