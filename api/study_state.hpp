#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "field/noise_map.hpp"
#include "nnlod/nnlod.hpp"
#include "observe/differentiable_solver.hpp"
#include "observe/readout.hpp"
#include "study/keys/field_keys.hpp"
#include "study/solution_outputs.hpp"
#include "study/solvers.hpp"

namespace nnlod::api {

struct Solution::Values {
  /// By the names of `solution_outputs`.
  std::map<std::string, std::vector<double>> outputs;
  std::vector<double> fine;
  std::map<std::string, double> budget, quantities;
  bool doubtful = false;
};

/// What `Study` does, with the errors of the inner modules.
/// Fields, sources and solvers are made at their first use: a study needs no model until it asks for `nn`.
class Study::State {
 public:
  /// The main problem has no name.
  State(const Deck& deck, const std::string& case_name);

  const Deck& deck() const { return input_.deck; }
  const Discretization& discretization() const { return discretization_; }
  const std::vector<Quantity>& quantities() const { return observed_.quantities; }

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
    std::vector<SolutionOutput> outputs;
    /// Stands for the number of a sample, which picks those to audit.
    Index solved = 0;
  };
  /// How far the warnings have been handed out.
  struct Mark {
    std::size_t of_deck = 0;
    std::map<Method, Tallies> tallies;
  };

  Case case_named(const std::string& name) const;
  DeckField& deck_field();
  Solvers checked(Method method) const;
  Solver& solver(Method method);
  void read_field(std::span<const double> values);
  /// Gives `medium_` to `work`, which solves it by `fem_`.
  void solve_by_fem(const std::function<void(const Medium&)>& work);
  void check_bounds(const nnlod::Solution& found);
  std::map<Method, Tallies> tallies() const;
  std::vector<std::string> warnings_since(const Mark& mark) const;

  std::vector<std::string> warnings_;
  Mark taken_;
  StudyInput input_;
  Case case_;
  Discretization discretization_;
  ObservedCase observed_;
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
  bool has_warned_of_bounds_ = false;
};

}  // namespace nnlod::api
