#pragma once

#include "jobs/sample_file_job.hpp"
#include "observe/readout.hpp"
#include "study/solution_outputs.hpp"
#include "study/solvers.hpp"

namespace nnlod {

/// What a comparison computes and stores, beside the coarse solutions.
struct ComparisonOptions {
  /// The key that lists them. Unless it is given, the method is the default one.
  std::string methods_key;
  /// Whether the exact method is added, and leads, for the others to be measured against.
  bool adds_reference = false;
  /// After the deck's own.
  std::vector<Case> further_cases = {};
  /// The command's own settings that the file depends on.
  Settings settings = {};
  bool save_local_matrices = false;
  bool save_matrix = false;
  bool save_fine = false;
  bool save_face_flows = false;
  bool reads_probes = false;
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
  /// Whether `fv` was taken in place of the default of the methods' key.
  bool is_defaulted_to_cells() const { return !deck().given(options_.methods_key) && !has_reference(); }
  /// Those of a history; empty if the problem is steady.
  const std::vector<double>& times() const { return times_; }
  /// Of one time.
  std::vector<SolutionOutput> outputs(const Method& method, std::size_t position) const;
  /// The probes and boxes that are stored.
  const std::vector<Quantity>& probes(std::size_t position) const { return probes_[position]; }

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
  double working_bytes(int team_size, const std::optional<Hardness>& hardness) const override;

  /// A method's solver, and what reads its probes in each case.
  struct Solving {
    Method method;
    std::unique_ptr<CaseSolver> solver;
    std::vector<Readout> readouts = {};
  };

  Solvers chosen_solvers() const;
  SampleArray over_times(SampleArray array) const;
  bool has_reference() const { return methods()[0] == Method{}; }
  bool has_fine(const Method& method) const { return gives_fine(*method.kind, cases()[0].problem); }
  bool is_reconstructed(const Method& method) const { return !method.kind->is_exact && has_fine(method); }
  bool compares_fine() const;
  Detail detail_for(const Method& method) const;
  Solving solving(const Method& method, const Comm& team) const;
  std::vector<Solution> solve(Solving& by, Index sample, const Medium& medium, const Comm& team,
                              SampleRow& row) const;
  void put_case(Solving& by, std::size_t position, std::span<Solution> history, const Medium& medium,
                const Comm& team, SampleRow& row) const;
  void put_fine_errors(const Method& method, const Medium& medium, const std::vector<Solution>& fem,
                       std::vector<Solution>& lod, const Comm& team, SampleRow& row) const;
  void report_checks(const Method& method, Tallies tallies, const Results& results);

  ComparisonOptions options_;
  Solvers solvers_;
  std::vector<double> times_;
  std::vector<std::vector<Quantity>> probes_;
};

}  // namespace nnlod
