#pragma once

#include "time/time_system.hpp"

namespace nnlod {

/// How far the checked readings move in a history: the measure of their errors in time.
class ReadingRanges {
 public:
  explicit ReadingRanges(const TimeSystem& system);

  /// Of all readings.
  Index count() const { return count_; }
  /// The positions of each checked group.
  const std::vector<Range>& checked() const { return checked_; }

  /// Takes the readings of the state that the history starts from, or of one soon after. Only the first call
  /// counts.
  void start_from(std::span<const double> readings);
  /// Takes the readings of an output, from the position `first` on.
  void include(std::span<const double> readings, Index first = 0);
  /// Takes the size of a change of u, and of the flows from storage that go with it.
  void include_change(double value, double flow);

  /// Collective. What the error of each checked reading is measured against; 0 for the others.
  std::vector<double> scales() const;
  /// Collective. The largest error over its scale.
  double largest_share(std::span<const double> errors, std::span<const double> scales) const;

 private:
  Comm team_;
  std::vector<ReadingGroup> groups_;
  std::vector<Range> checked_;
  Index count_ = 0;
  /// These end with the last checked reading.
  std::vector<double> start_, low_, high_;
  double value_change_ = 0, flow_change_ = 0;
};

}  // namespace nnlod
