#pragma once

#include "campaign/sample_campaign.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/methods.hpp"

namespace nnlod {

/// What a comparison computes and stores, beside the coarse solutions.
struct ComparisonOptions {
  std::vector<Method> methods;
  bool save_local_matrices = false;
  bool save_matrix = false;
  bool save_fine = false;
  /// The distance of the reconstructed PG-LOD solution from the fine FEM one, if both are computed.
  bool measure_fine = false;
  bool save_seconds = false;

  bool has(Method::Kind kind) const {
    return std::any_of(methods.begin(), methods.end(),
                       [&](const Method& method) { return method.kind == kind; });
  }
};

/// The group of a solution file that holds one method's results for one case.
std::string group_path(const std::string& method, const std::string& case_name);

/// Cases with the same types of face. They share one solver per method, and so one matrix, which is
/// stored with the first of them.
class CaseGroup {
 public:
  /// Collective. `options` must outlive the group.
  CaseGroup(const Context& context, const Discretization& discretization, std::vector<Case> cases,
            const ComparisonOptions& options);

  const DeckMethods& methods() const { return methods_; }
  std::vector<SampleArray> arrays() const;
  void write_matrix_pattern(Hdf5Writer& file) const;
  double memory(int team_size) const;

  /// Collective over the team. Builds the solvers, and returns the cell slices that `solve` needs.
  Range start(const Comm& team);
  /// Collective over the team.
  void solve(const Medium& medium, SampleRow& row);
  /// Collective over all ranks. Adds this rank's time under "METHOD" and "METHOD.PHASE", and warns.
  void finish(const Comm& world, const std::filesystem::path& file, PhaseSeconds& seconds) const;

 private:
  bool compares_fine() const;
  Tallies stored_localization(const std::filesystem::path& path, const Method& method) const;
  void put_matrices(const std::string& path, const SampleSolver& solver, SampleRow& row) const;
  void put_fine_errors(const Medium& medium, const std::vector<Solution>& fem, std::vector<Solution>& lod,
                       SampleRow& row) const;

  Discretization discretization_;
  std::vector<Case> cases_;
  const ComparisonOptions& options_;
  DeckMethods methods_;
  Comm team_ = Comm::self();
  std::vector<std::unique_ptr<SampleSolver>> solvers_;
};

}  // namespace nnlod
