#pragma once

#include "jobs/sample_file_job.hpp"
#include "study/solution_outputs.hpp"
#include "study/solvers.hpp"

namespace nnlod {

/// What a comparison computes and stores, beside the coarse solutions.
struct ComparisonOptions {
  std::vector<Method> methods;
  /// After the deck's own.
  std::vector<Case> further_cases = {};
  /// The command's own settings that the file depends on.
  Settings settings = {};
  bool save_local_matrices = false;
  bool save_matrix = false;
  bool save_fine = false;
  /// The distance of the reconstructed PG-LOD solution from the fine FEM one, if both are computed.
  bool measure_fine = false;
  bool save_seconds = false;
  PermeabilityDetail permeability = PermeabilityDetail::upper;
};

/// The group of a solution file that holds one method's results for one case.
std::string group_path(const Method& method, const Case& one);

/// Some samples by several methods, for the main problem and every case, stored in a solution file.
/// A matrix that several cases share is stored with the first of them.
class Comparison : public SampleFileJob {
 public:
  Comparison(const JobInput& input, const std::string& section, const std::string& file_name,
             ComparisonOptions options);

  Paths inputs() const override { return solvers_.inputs(); }
  void open() override;
  /// Adds this rank's time under "METHOD" and "METHOD.PHASE".
  void run(Report& report) override;

  const Deck& deck() const { return input_.deck; }
  const std::vector<Method>& methods() const { return solvers_.methods(); }
  const std::vector<Case>& cases() const { return solvers_.cases(); }
  Discretization discretization(std::size_t position) const { return solvers_.discretization(position); }
  std::vector<SolutionOutput> outputs(const Method& method, std::size_t position) const {
    return solution_outputs(*method.kind, discretization(position), cases()[position].problem,
                            options_.permeability);
  }

 protected:
  /// After `run` with `nn` on a site: its `share_on_site`.
  std::optional<double> site_share_;
  /// Likewise, on the root: what the audit of `nn` found.
  std::optional<std::string> audit_note_;

 private:
  Settings settings() const override;
  std::vector<SampleArray> arrays() const override;
  Case main_case() const override { return cases()[0]; }
  void write_constants(Hdf5Writer& file) const override;
  double working_bytes(int team_size) const override;

  bool has_reference() const { return methods()[0] == Method{}; }
  bool compares_fine() const;
  std::vector<Solution> solve(const Method& method, CaseSolver& solver, Index sample, const Medium& medium,
                              const Comm& team, SampleRow& row) const;
  void put_fine_errors(const Method& method, const Medium& medium, const std::vector<Solution>& fem,
                       std::vector<Solution>& lod, const Comm& team, SampleRow& row) const;
  void report_checks(const Method& method, Tallies tallies, const Results& results);

  ComparisonOptions options_;
  Solvers solvers_;
};

}  // namespace nnlod
