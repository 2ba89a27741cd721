#pragma once

#include "estimate/goal.hpp"
#include "methods/levels/level.hpp"
#include "study/keys/field_keys.hpp"
#include "study/solvers.hpp"

namespace nnlod {

/// What the deck asks of a plan.
struct PlanRequest {
  bool is_multilevel = false;
  /// Whether the levels are the program's to choose.
  bool chooses_levels = false;
  bool uses_sobol = false;
  /// Whether the deck asks for the equation's own answer, and not for that on a mesh; and whether the program
  /// may then choose the meshes.
  bool bounds_bias = false;
  bool chooses_mesh = false;
  /// The exact method on the deck's mesh, by which the bias is measured.
  Method reference = {};
};

/// Makes the plan of a new ensemble from models of one core's seconds per sample, which depend on the deck
/// alone, and on its first fields. Methods go by their names.
class EnsemblePlanner {
 public:
  /// All but `request` must outlive it. The layout's own plan is not read.
  EnsemblePlanner(const DeckField& field, const Solvers& solvers, const EnsembleLayout& layout,
                  const EnsembleGoal& goal, PlanRequest request)
      : field_(field), solvers_(solvers), layout_(layout), goal_(goal), request_(request) {}

  SamplingPlan plan(const std::vector<std::string>& names) const;
  /// With a further level, whose mesh halves that of the last.
  SamplingPlan refined(SamplingPlan plan) const;

  /// See `SamplingPlan::medium_cost`.
  void set_medium_cost(double factor) { medium_cost_ = factor; }

  const PlanRequest& request() const { return request_; }
  Method method(const std::string& name) const;
  /// The blocks of methods that are `is_on_blocks`; empty if one of them is not.
  std::vector<Box> grids(const std::vector<std::string>& names) const;
  /// Whether a sample in each vector lane pays, for batches of this size. That changes results by rounding.
  bool in_lanes(const std::string& name, Index batch = nominal_lanes) const;

  /// Of a method, with its outputs, and without its field.
  double seconds(const std::string& name, Index batch = nominal_lanes) const;
  /// Of some methods on one field, in batches of this size.
  double seconds(const std::vector<std::string>& names, Index batch) const;
  double field_seconds() const { return field_.modelled_seconds(); }

  /// For a level of these methods, in a plan whose last method is `last`.
  Index batch_size(const std::vector<std::string>& names, const std::string& last, bool is_first) const;

 private:
  std::vector<PlannedMethod> planned_methods(const std::vector<std::string>& names) const;
  bool affords_fine_map(const std::string& name) const;
  double solve_seconds(const std::string& name, Index batch) const;
  double lane_seconds(const Method& method, Index batch) const;
  struct Drawing {
    Sampler sampler;
    /// Per sample.
    double seconds;
  };
  /// The best for a level of these methods.
  Drawing drawing(const std::vector<std::string>& names) const;
  bool has_nested_blocks(const std::vector<std::string>& names) const;
  Index efficient_batch(const std::vector<std::string>& names, const std::string& last, double share) const;
  Index pilot(const PlannedLevel& level, bool looks_for_paths) const;
  Index batch_of_count(Index largest) const;

  const DeckField& field_;
  const Solvers& solvers_;
  const EnsembleLayout& layout_;
  const EnsembleGoal& goal_;
  PlanRequest request_;
  double medium_cost_ = 1;
};

/// Whether a level is given only the means of its field over blocks. A method of cells merges them itself.
inline bool is_on_blocks(const Method& method) { return method.merge && !method.kind->has_cells; }

/// Those of a level's methods.
std::vector<std::string> names_on(const SamplingPlan& plan, const PlannedLevel& level);

}  // namespace nnlod
