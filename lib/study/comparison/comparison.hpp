#pragma once

#include <deque>

#include "study/comparison/case_group.hpp"
#include "study/keys/field_keys.hpp"

namespace nnlod {

/// Some samples by several methods, for the main problem and every case, stored in a solution file.
class Comparison {
 public:
  /// Collective; it validates and writes nothing. `section` has the keys `samples` and `first_sample`.
  /// `settings` are the command's own that the file depends on. `context` must outlive this.
  Comparison(const Context& context, const std::string& section, const std::filesystem::path& file,
             ComparisonOptions options, const std::vector<Case>& further_cases, Settings settings);

  Needs needs() const;
  void describe(const Results& results) const;

  /// Collective. Computes the samples that the file lacks, and returns their number. Its solvers are gone
  /// afterwards.
  Index run(PhaseSeconds& seconds);

  const std::filesystem::path& file() const { return file_; }
  const Mesh& mesh() const { return mesh_; }
  const ComparisonOptions& options() const { return options_; }
  /// The main problem's, which is empty, comes first.
  const std::vector<std::string>& case_names() const { return case_names_; }
  int team_size() const { return team_size_; }

 private:
  void group_cases(const std::vector<Case>& further_cases);

  const Context& context_;
  std::filesystem::path file_;
  ComparisonOptions options_;
  Mesh mesh_;
  DeckField field_;
  std::vector<std::string> case_names_;
  std::deque<CaseGroup> groups_;
  std::unique_ptr<SampleCampaign> campaign_;
  int team_size_ = 1;
};

}  // namespace nnlod
