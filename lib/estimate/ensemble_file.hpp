#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "core/timer.hpp"
#include "estimate/quantity_rows.hpp"
#include "estimate/row_store.hpp"

namespace nnlod {

/// One result of the last commit: `field` for a solution, and `quantity` for a quantity.
struct Estimate : Estimand {
  FieldEstimate field;
  QuantityStatistics quantity = {};
};

/// An ensemble and its file, on one rank. Each commit replaces the whole file, so the file is always a
/// complete result for the samples that it counts.
class EnsembleFile {
 public:
  /// Nothing is written before `commit`.
  EnsembleFile(std::filesystem::path path, EnsembleState initial)
      : state(std::move(initial)), path_(std::move(path)) {}

  /// Continues the file at `path` with the deck, quantiles and thresholds of `wanted`, which has no samples.
  /// The file keeps its own plan.
  /// Throws InputError if its settings or its first sample differ.
  static EnsembleFile continued(const std::filesystem::path& path, const EnsembleState& wanted);

  /// Joins the ensembles in `parts`, to be written to `path`. Throws InputError if their settings differ or
  /// their samples overlap. `unfinished` receives the parts whose run did not come to its end.
  static EnsembleFile merged(const std::filesystem::path& path,
                             const std::vector<std::filesystem::path>& parts,
                             std::vector<std::filesystem::path>& unfinished);

  /// Adds the ensemble at `source`, which has other samples. Throws InputError if its settings differ from
  /// those of this one, which came from `origin`.
  void absorb(const std::filesystem::path& origin, const std::filesystem::path& source,
              const EnsembleState& part);
  /// New samples of a level: their rows in order, if they are kept, and their moments.
  void add(Index level, Range samples, std::span<const double> rows, const std::vector<Moments>& moments);
  void commit();
  /// Since the last commit, or since this was made.
  double seconds_uncommitted() const { return since_commit_.seconds(); }
  /// Writes the XDMF file of the last commit.
  void describe_for_paraview(const std::function<void(const std::string&)>& warn) const;
  /// All those of a quantity so far. `estimand` must outlive them.
  QuantityRows rows_of(const Estimand& estimand);

  const std::filesystem::path& path() const { return path_; }
  /// As of the last commit. A file without samples has none.
  const std::vector<Estimate>& estimates() const { return estimates_; }
  /// The same by estimator and series, each in the order of its times.
  std::vector<std::vector<const Estimate*>> estimated_series() const;

  EnsembleState state;

 private:
  void write_series(Hdf5Writer& file, const Series& series, std::span<Estimate* const> by_time);
  void write_estimates(Hdf5Writer& file);

  std::filesystem::path path_;
  RowStore rows_;
  std::vector<Estimate> estimates_;
  Stopwatch since_commit_;
};

/// The size of the file with these numbers of rows on its levels.
double ensemble_file_bytes(const EnsembleLayout& layout, const std::vector<Index>& rows);

}  // namespace nnlod
