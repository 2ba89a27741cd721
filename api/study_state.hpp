#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "field/noise_map.hpp"
#include "solution_reader.hpp"
#include "study/keys/field_keys.hpp"
#include "study/solvers.hpp"

namespace nnlod::api {

/// What `Study` does, with the errors of the inner modules.
/// Fields, sources and solvers are made at their first use: a study needs no model until it asks for `nn`.
class Study::State {
 public:
  /// The main problem has no name.
  State(const Deck& deck, const std::string& case_name);

  const Deck& deck() const { return input_.deck; }
  const Discretization& discretization() const { return discretization_; }
  const Problem& problem() const { return case_.problem; }
  /// Sorted by name.
  const std::vector<Quantity>& quantities() const { return observed_.quantities; }
  Method default_method() const { return default_method_; }
  bool is_tensor() const { return is_tensor_; }

  std::vector<double> draw_field(Index sample);
  NoiseMap& noise_map();

  std::vector<double> local_matrices(std::span<const double> field, Method method);
  std::vector<Solution> solve(std::span<const double> field, Method method);
  std::vector<double> quantity_values(std::span<const double> field, Method method);
  std::vector<std::vector<Solution>> solve_loads(std::span<const double> field,
                                                 const std::vector<Load>& loads, Method method);
  /// The weights are laid out like `quantity_values`.
  std::vector<double> gradient(std::span<const double> field, std::span<const double> weights, Method method);

  std::vector<std::string> warnings() const { return warnings_since({}); }
  std::vector<std::string> take_warnings();

 private:
  /// What a solver holds of its medium.
  enum class Held { nothing, factors, solution };
  struct Solver {
    std::unique_ptr<SampleSolver> solver;
    /// The same, if it has gradients.
    DifferentiableSolver* differentiable;
    SolutionReader with_maps, without_maps;
    Medium medium = {};
    Held held = Held::nothing;
    /// Stands for the number of a sample, which picks those to audit.
    Index solved = 0;
  };
  /// How far the warnings have been handed out.
  struct Mark {
    std::size_t of_deck = 0;
    std::map<Method, Tallies> tallies;
  };

  Case case_named(const std::string& name) const;
  ObservedCase observed(const Discretization& own, const Problem& posed) const;
  DeckField& deck_field();
  Solvers checked(const StudyInput& input, std::vector<Case> cases, Method method) const;
  Solver& solver(Method method);
  void read_field(std::span<const double> values);
  /// Whether a solver holds at least this much of `medium_`.
  bool holds(const Solver& own, Held least) const;
  /// Hands `medium_` to a solver.
  std::vector<nnlod::Solution> solve_medium(Solver& own, Detail detail);
  void solve_for_gradient(Solver& own);
  void check_bounds(const nnlod::Solution& found);
  std::map<Method, Tallies> tallies() const;
  std::vector<std::string> warnings_since(const Mark& mark) const;

  std::vector<std::string> warnings_;
  Mark taken_;
  StudyInput input_;
  bool is_tensor_;
  Case case_;
  Discretization discretization_;
  Method default_method_;
  ObservedCase observed_;
  std::vector<Index> inactive_;

  std::optional<DeckField> field_;
  std::unique_ptr<FieldSource> fields_;
  std::optional<NoiseMap> noise_map_;
  std::map<Method, std::unique_ptr<LocalMatrixSource>> sources_;
  std::map<Method, Solver> solvers_;
  /// Of the solvers that were made for one call's loads.
  std::map<Method, Tallies> past_tallies_;
  /// The field of the call at hand.
  Medium medium_;
  bool has_warned_of_bounds_ = false;
};

/// The registry's method.
nnlod::Method inner(Method method);

}  // namespace nnlod::api
