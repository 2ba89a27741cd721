#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/tallies.hpp"
#include "estimate/bias.hpp"
#include "estimate/index_set.hpp"
#include "estimate/layout.hpp"
#include "estimate/moments.hpp"

namespace nnlod {

/// What one level has gathered, apart from its rows.
struct LevelState {
  IndexSet samples;
  /// Those of them that have a row. A level may stop storing rows once it has enough.
  IndexSet rows;
  /// Samples that are set aside, since their solve failed, or that of another in their batch.
  IndexSet failed;
  /// By the position in the plan of each method that has checks: the samples on which it failed one.
  std::map<Index, IndexSet> doubtful;
  /// How many samples were solved without those checks.
  Index unchecked = 0;
  /// In the order of the layout's variates.
  std::vector<Moments> moments;
  /// The measured time of its samples, summed over the ranks.
  double core_seconds = 0;
  /// How many samples the present stage is to reach.
  Index target = 0;

  Index sample_count() const { return index_count(samples); }
  Index row_count() const { return index_count(rows); }
  IndexSet attempted() const { return samples + failed; }
  /// The first run of samples in a window that is not attempted yet.
  Range first_open(Range window) const { return first_range(IndexSet(interval_of(window)) - attempted()); }
};

/// What a part of a job array is to compute of one level, and how many of these samples get a row.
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
  /// The header, the layout and each level's moments.
  void write(Hdf5Writer& file) const;

  /// Takes a plan that has all the levels of its own, and perhaps finer ones.
  void grow(const SamplingPlan& plan);
  /// Adds an ensemble with the same settings and other samples.
  void merge(const EnsembleState& other);
  /// The count that the file states: that of the last level.
  Index samples() const { return levels.back().sample_count(); }
  bool is_empty() const;
  /// A failed batch counts once.
  Index failure_count() const;

  /// The moments on a level of a method's weighted output; and of that less the level's first method's. They
  /// have no entries for a fine solution that a method lacks.
  Moments weighted(Index level, Index method, const Output& output) const;
  Moments difference(Index level, Index method, const Output& output) const;

  EnsembleLayout layout;
  Provenance provenance;
  Index first_sample;
  std::vector<LevelState> levels;
  /// By level; empty unless this is a part that was prepared for a job array.
  std::vector<Allotment> allotments;
  /// Unused if the levels themselves are meshes that halve.
  BiasStudy bias_study;
  /// By method.
  std::map<std::string, Tallies> tallies;
  /// The wall-clock time spent sampling, over all runs.
  double seconds = 0;
  /// Whether the last run came to its end.
  bool finished = false;
};

/// For a solution `group`; for a fine one its subgroup "fine" or "cell_values"; for a map that of its name.
std::string field_group(const std::string& group, const Output& output);

/// Of one output, entry by entry. What too few samples leave undefined is not a number.
struct FieldEstimate {
  explicit FieldEstimate(const Moments& moments);
  /// Adds the entries of the next time.
  void append(const FieldEstimate& next);
  /// Into the `field_group`, with the entries of all times.
  void write(Hdf5Writer& file, const std::string& group, const Series& series) const;

  std::vector<double> mean;
  std::vector<double> variance;
  std::vector<double> standard_error;
};

}  // namespace nnlod
