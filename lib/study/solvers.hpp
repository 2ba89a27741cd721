#pragma once

#include "methods/method.hpp"
#include "study/keys/network_keys.hpp"
#include "study/keys/problem_keys.hpp"

namespace nnlod {

/// One method's solver for several cases. Its solutions come in the order of the cases, time fastest.
class CaseSolver : public SampleSolver {
 public:
  /// Cases with the same types of face and the same site, which share a matrix.
  struct Group {
    std::vector<std::size_t> cases;
    std::unique_ptr<SampleSolver> solver;
    int refine = 0;
  };
  std::vector<Group> groups;

  explicit CaseSolver(const Comm& team) : is_root_(team.is_root()) {}

  Range needed_slices() const override;
  std::vector<Solution> solve(const Medium& medium, Detail detail) override;
  Tallies audit(const Medium& medium, Index sample) override;
  PhaseSeconds seconds() const override { return summed(&SampleSolver::seconds, audit_seconds_); }
  Tallies tallies() const override { return summed(&SampleSolver::tallies, audited_); }

 private:
  Tallies summed(Tallies (SampleSolver::*figures)() const, Tallies sum) const;

  bool is_root_;
  PhaseSeconds audit_seconds_;
  Tallies audited_;
};

/// Both bounds, and with `problem.extrapolate` their blend.
PermeabilityDetail deck_permeability(const Deck& deck);

/// Some methods for some cases: checked, priced, and ready to be built on any team.
class Solvers {
 public:
  /// Throws InputError if a method cannot work with the deck's mesh or the PETSc options.
  Solvers(StudyInput input, std::vector<Method> methods, std::vector<Case> cases,
          PermeabilityDetail permeability = PermeabilityDetail::upper);

  /// The model's file, if a method needs one.
  std::vector<std::filesystem::path> inputs() const;
  /// Collective. Reads that model, and throws InputError if it does not fit. Until then, its method has no
  /// solver. With `at_model_refine` the fit is that at the model's own refine.
  void open(bool at_model_refine = false);
  /// That of the model's training data, once it is read.
  std::optional<int> model_refine() const { return model_ ? std::optional(model_->refine()) : std::nullopt; }

  const std::optional<DeckModel>& model() const { return model_; }
  const std::vector<Method>& methods() const { return methods_; }
  const std::vector<Case>& cases() const { return cases_; }
  /// The positions of the cases that share a matrix. The first case leads.
  const std::vector<std::vector<std::size_t>>& groups() const { return groups_; }
  /// The deck's, with the faces and the site of one case.
  Discretization discretization(std::size_t position = 0) const;
  PermeabilityDetail permeability() const { return permeability_; }

  /// What the solutions depend on beside the field: the mesh, the problems and any model.
  Settings settings() const;
  void describe(const Results& results) const;

  /// The bytes that a solver needs on each rank of a team. See `MediumTraits` for `hardness`.
  double memory(const Method& method, int team_size, Detail detail = Detail::coarse,
                const std::optional<Hardness>& hardness = {}) const;
  /// A model of the seconds that one core takes for a sample, without its field. It depends on the deck
  /// alone, so decisions based on it are reproducible.
  double modelled_seconds(const Method& method) const;

  /// Of the local matrices of a method that is not exact, for one case.
  std::unique_ptr<LocalMatrixSource> source(const Method& method, std::size_t position = 0) const;
  /// Collective over `team`. See `MethodTask::is_level`.
  std::unique_ptr<CaseSolver> solver(const Method& method, const Comm& team, bool is_level = false) const;

 private:
  MethodTask task(const Method& method, const std::vector<std::size_t>& positions) const;

  StudyInput input_;
  std::vector<Method> methods_;
  std::vector<Case> cases_;
  std::vector<std::vector<std::size_t>> groups_;
  Discretization discretization_;
  PatchPath path_;
  PermeabilityDetail permeability_;
  std::optional<DeckModel> model_;
};

}  // namespace nnlod
