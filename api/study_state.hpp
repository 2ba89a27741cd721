#pragma once

#include <exception>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "field/noise_map.hpp"
#include "nnlod/nnlod.hpp"
#include "observe/readout.hpp"
#include "schemes/differentiable_solver.hpp"
#include "study/keys/field_keys.hpp"
#include "study/solvers.hpp"

namespace nnlod::api {

struct Solution::Values {
  std::vector<double> u, fine, inflow;
  std::optional<double> effective_permeability;
  std::map<std::string, double> budget, quantities;
  std::exception_ptr no_quantities;
  bool doubtful = false;
};

/// What `Study` does, with the errors of the inner modules.
/// Fields, sources and solvers are made at their first use: a study needs no model until it asks for `nn`.
class Study::State {
 public:
  /// The main problem has no name.
  State(const Deck& deck, const std::string& case_name);

  const Deck& deck() const { return input_.deck; }
  const Discretization& discretization() const { return question_.discretization; }
  const std::vector<Quantity>& quantities() const;

  std::vector<double> draw_field(Index sample);
  NoiseMap& noise_map();

  std::vector<double> local_matrices(std::span<const double> field, Method method);
  Solution::Values solve(std::span<const double> field, Method method);
  std::vector<double> gradient(std::span<const double> field, const Weights& weights);

  std::vector<std::string> warnings() const { return warnings_since({}); }
  std::vector<std::string> take_warnings();

 private:
  struct Solver {
    std::unique_ptr<SampleSolver> solver;
    Readout readout;
  };
  /// How far the warnings have been handed out.
  struct Mark {
    std::size_t of_deck = 0;
    std::map<Method, Tallies> tallies;
  };

  Case case_named(const std::string& name) const;
  ObservedCase question();
  DeckField& deck_field();
  Solvers checked(Method method) const;
  Solver& solver(Method method);
  void read_field(std::span<const double> values);
  nnlod::Solution solve_by_fem(Detail detail);
  std::map<Method, Tallies> tallies() const;
  std::vector<std::string> warnings_since(const Mark& mark) const;

  std::vector<std::string> warnings_;
  Mark taken_;
  StudyInput input_;
  Case case_;
  /// Set if the deck's probes or boxes do not fit the mesh, which matters only to those who ask for them.
  std::exception_ptr no_quantities_;
  ObservedCase question_;
  std::vector<std::string> inflow_names_;
  std::vector<Index> inactive_;

  std::optional<DeckField> field_;
  std::unique_ptr<FieldSource> fields_;
  std::optional<NoiseMap> noise_map_;
  std::map<Method, std::unique_ptr<LocalMatrixSource>> sources_;
  std::map<Method, Solver> solvers_;
  DifferentiableSolver* fem_ = nullptr;
  /// The field of the call at hand, and the one whose solution `fem_` holds if `is_solved_`.
  Medium medium_, fem_medium_;
  bool is_solved_ = false;
};

}  // namespace nnlod::api
