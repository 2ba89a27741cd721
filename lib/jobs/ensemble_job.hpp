#pragma once

#include "jobs/ensemble_methods.hpp"
#include "jobs/ensemble_solvers.hpp"
#include "parallel/memory.hpp"

namespace nnlod {

/// Makes or continues `ensemble.h5`.
class EnsembleJob : public Job {
 public:
  explicit EnsembleJob(const JobInput& input);

  Paths inputs() const override { return solvers_.inputs(); }
  void open() override;
  Needs needs() const override;
  void run(Report& report) override;

  static constexpr const char* file_name = "ensemble.h5";

 protected:
  /// Takes a line about the levels that the program chose, before it samples them.
  virtual void announce(const std::string& line) = 0;
  /// On the root, after the last commit.
  virtual void conclude(EnsembleFile& file, const EnsembleGoal& goal, const Results& results) = 0;

  const Solvers& solvers() const { return solvers_; }

 private:
  std::vector<ObservedCase> cases() const;
  EnsembleLayout layout() const;
  void fit_to_files();
  PlanRequest plan_request() const;
  void plan_anew();
  void take_stored_plan();
  void choose_levels(const Teams& teams, Report& report);
  double solver_bytes(const std::optional<Hardness>& hardness) const;
  bool is_within_limits(const std::vector<PlannedMethod>& methods) const;
  bool fit(const std::vector<PlannedMethod>& further) const;
  void claim_memory(const std::vector<PlannedMethod>& further = {});
  std::optional<SamplingPlan> finer_plan();
  bool study_bias(const Teams& teams, EnsembleFile* file, Report& report, bool has_sampled);
  void sample(const Teams& teams, std::vector<CoupledSolvers>& levels, EnsembleFile* file, bool may_refine,
              Report& report);
  void commit(const Teams& teams, EnsembleFile* file, Report& report) const;
  bool continues() const;
  Provenance provenance() const;
  EnsembleFile open_file() const;

  const JobInput& input_;
  Discretization discretization_;
  DeckField field_;
  EnsembleMethods methods_;
  Solvers solvers_;
  std::vector<ObservedCase> cases_;
  /// While the levels are yet to be chosen, it has all the candidates.
  EnsembleLayout layout_;
  EnsembleGoal goal_;
  EnsemblePlanner planner_;
  EnsembleSolvers ensemble_solvers_;
  /// Whether the plan comes from a file.
  bool has_stored_plan_ = false;
  /// Whether this is a part that a job array prepared.
  bool is_allotted_ = false;
  /// Per level, the rows that the file already has; empty for a new file.
  std::vector<Index> stored_rows_;
  int team_size_ = 1;
  /// The solvers' bytes in `needs`, and what further meshes take beyond them.
  double counted_bytes_ = 0;
  MemoryClaim claim_;
};

}  // namespace nnlod
