#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/tallies.hpp"
#include "estimate/index_set.hpp"
#include "estimate/layout.hpp"
#include "estimate/moments.hpp"

namespace nnlod {

/// What one series has gathered, apart from its rows.
struct SeriesState {
  IndexSet samples;
  /// Those of them that have a row. A series may stop storing rows once it has enough.
  IndexSet rows;
  /// Samples that are set aside, since their solve failed, or that of another in their batch.
  IndexSet failed;
  /// By the position of a method in the layout: the samples on which it failed a check.
  std::map<Index, IndexSet> doubtful;
  /// How many samples come from a release that had no checks.
  Index unchecked = 0;
  /// In the layout's order of moments.
  std::vector<Moments> moments;
  /// The measured time of its samples, summed over the ranks.
  double core_seconds = 0;
  /// How many samples the present stage of a multilevel run is to reach.
  Index target = 0;

  IndexSet attempted() const;
};

/// What a part of a job array is to compute of one series, and how many of these samples get a row.
struct Allotment {
  Range samples;
  Index rows = 0;
};

/// An ensemble, apart from its rows. Its size does not depend on the number of samples.
struct EnsembleState {
  /// Without samples.
  EnsembleState(EnsembleLayout held, Provenance origin, Index first);
  /// Throws InputError if the file is not an ensemble, or is damaged.
  static EnsembleState read(const Hdf5Reader& file);
  /// The header, the layout and each series' moments.
  void write(Hdf5Writer& file) const;

  /// Adds an ensemble with the same settings and other samples.
  void merge(const EnsembleState& other);
  /// The count that the file states: that of the last series.
  Index samples() const { return series.back().samples.size(); }
  /// A failed batch counts once.
  Index failure_count() const;

  EnsembleLayout layout;
  Provenance provenance;
  Index first_sample;
  std::vector<SeriesState> series;
  /// By series; empty unless this is a part that was prepared for a job array.
  std::vector<Allotment> allotments;
  /// By method.
  std::map<std::string, Tallies> tallies;
  /// The wall-clock time spent sampling, over all runs.
  double seconds = 0;
  /// Whether the last run came to its end.
  bool finished = false;
};

/// Of one part of the readings. What too few samples leave undefined is not a number.
struct FieldEstimate {
  explicit FieldEstimate(const Moments& moments);
  /// For a solution, into `group`; for a fine one, into its subgroup "fine".
  void write(Hdf5Writer& file, const std::string& group, const EnsembleLayout& layout,
             const ReadingPart& part) const;

  std::vector<double> mean;
  std::vector<double> variance;
  std::vector<double> standard_error;
};

}  // namespace nnlod
