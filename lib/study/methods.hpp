#pragma once

#include <optional>

#include "fem/problem.hpp"
#include "fem/sample_solver.hpp"
#include "study/keys/network_keys.hpp"

namespace nnlod {

/// A way to solve a sample.
struct Method {
  enum class Kind { fem, lod, nn };

  Kind kind = Kind::lod;
  /// In place of `mesh.refine`.
  std::optional<int> refine;

  /// Reads "fem", "lod", "nn", or such as "fem:1". Throws InputError.
  static Method parse(const std::string& text);
  std::string name() const;
};

/// The solvers that a command asks for, checked and ready to be built.
/// The command's sections include "mesh", "lod", "network.model" and "network.outside_range".
class DeckMethods {
 public:
  /// Collective. Throws InputError if a method cannot work with this discretization or the PETSc options.
  DeckMethods(const Context& context, const Discretization& discretization,
              const std::vector<Method>& methods);

  /// Whether an earlier stage of `run` has yet to write the model. If so, `settings` lacks it.
  bool is_pending() const { return model_ && model_->is_pending(); }
  /// What the solutions depend on beside the field: the mesh, the problem and any model.
  Settings settings() const;
  void describe(const Results& results) const;

  /// The bytes that a solver needs on each rank of a team.
  double memory(const Method& method, int team_size) const;
  /// A model of the seconds that one core takes for a sample, without its field. It depends on the deck
  /// alone, so decisions based on it are reproducible.
  double modelled_seconds(const Method& method) const;

  /// Collective over `team`.
  std::unique_ptr<SampleSolver> solver(const Method& method, const std::vector<Problem>& problems,
                                       const Comm& team) const;

  /// Warns of what a solver's tallies, summed over ranks and samples, say against its results.
  void warn(const Tallies& tallies) const;

 private:
  Discretization discretization(const Method& method) const;

  const Context& context_;
  Discretization discretization_;
  PatchPath path_;
  std::optional<DeckModel> model_;
};

/// The distinct methods that a key lists, in the order fem, lod, nn.
std::vector<Method> listed_methods(const Deck& deck, const std::string& key);

}  // namespace nnlod
