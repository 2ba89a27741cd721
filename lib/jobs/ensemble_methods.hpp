#pragma once

#include "jobs/default_methods.hpp"
#include "study/solvers.hpp"

namespace nnlod {

/// The methods of an ensemble, or those on offer to `auto`, with what the program chose of them.
class EnsembleMethods {
 public:
  /// Collective. An ensemble that is continued, or whose plan is taken, keeps its choices.
  EnsembleMethods(const JobInput& input, const Mesh& mesh, const std::filesystem::path& file);

  /// Throws InputError if a method cannot solve the cases.
  Solvers solvers(PermeabilityDetail permeability) const;

  const std::vector<Method>& methods() const { return methods_; }
  /// The exact method on the deck's mesh.
  const Method& reference() const { return reference_; }
  /// Whether a shipped network is on offer although the deck names none.
  bool offers_network() const { return !network_.empty(); }

  /// Takes those that the survey chose.
  void take_levels(const std::vector<std::string>& levels);
  bool has_unused_network() const { return offers_network() && !uses_network_; }

  /// Adds the choices to an ensemble's settings, which say nothing of an unused network.
  void record(Settings& settings) const;

 private:
  const JobInput& input_;
  std::vector<Case> cases_;
  Method reference_;
  std::vector<Method> methods_;
  std::string network_;
  bool uses_network_ = false;
};

/// The file that `ensemble.plan` names.
std::filesystem::path plan_file(const Deck& deck, const std::string& file_name);

}  // namespace nnlod
