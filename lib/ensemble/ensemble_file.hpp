#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "ensemble/quantity_statistics.hpp"
#include "ensemble/row_store.hpp"

namespace nnlod {

/// What one method, or the multilevel estimate, gives for one case.
struct Estimate {
  /// A method's name, or "multilevel".
  std::string method;
  Index problem = 0;
  FieldEstimate solution;
  /// In the order of the case's quantities.
  std::vector<QuantityStatistics> quantities;
};

/// An ensemble and its file, on one rank. Each commit replaces the whole file, so the file is always a
/// complete result for the samples that it counts.
class EnsembleFile {
 public:
  /// Nothing is written before `commit`.
  EnsembleFile(std::filesystem::path path, EnsembleState initial)
      : state(std::move(initial)), path_(std::move(path)) {}

  /// Continues the file at `path` with the deck, quantiles and thresholds of `wanted`, which has no samples.
  /// Throws InputError if its settings or its first sample differ.
  static EnsembleFile continued(const std::filesystem::path& path, const EnsembleState& wanted);

  /// Joins the ensembles in `parts`, to be written to `path`. Throws InputError if their settings differ or
  /// their samples overlap. `unfinished` receives the parts whose run did not come to its end.
  static EnsembleFile merged(const std::filesystem::path& path,
                             const std::vector<std::filesystem::path>& parts,
                             std::vector<std::filesystem::path>& unfinished);

  /// New samples of a series: their rows in order, and their moments.
  void add(Index series, Range samples, std::span<const double> rows, const std::vector<Moments>& moments);
  void commit();

  const std::filesystem::path& path() const { return path_; }
  /// As of the last commit.
  const std::vector<Estimate>& estimates() const { return estimates_; }

  EnsembleState state;

 private:
  void write_estimates(Hdf5Writer& file);

  std::filesystem::path path_;
  RowStore rows_;
  std::vector<Estimate> estimates_;
};

/// The size of the file with these numbers of samples in its series.
double ensemble_file_bytes(const EnsembleLayout& layout, const std::vector<Index>& samples);

}  // namespace nnlod
