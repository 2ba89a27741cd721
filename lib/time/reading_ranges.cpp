#include "time/reading_ranges.hpp"

namespace nnlod {
namespace {

/// A range counts as at least this share of the largest of its kind.
constexpr double least_share = 1e-4;
/// Where the outputs lie close together, and so span little, this share of their way from the start counts.
constexpr double share_of_way = 0.1;
/// And this share of the reading itself, of which a thousandth is the error of the solves.
constexpr double rounding_share = 1e-6;

}  // namespace

ReadingRanges::ReadingRanges(const TimeSystem& system) : team_(system.team()) {
  for (const ReadingGroup& group : system.reading_groups()) {
    count_ += group.count;
    if (group.check == ReadingGroup::Check::none) continue;
    groups_.push_back(group);
    checked_.push_back({count_ - group.count, count_});
  }
  low_.assign(checked_.empty() ? 0 : checked_.back().end, INFINITY);
  high_.assign(low_.size(), -INFINITY);
}

void ReadingRanges::start_from(std::span<const double> readings) {
  if (start_.empty()) start_.assign(readings.begin(), readings.begin() + std::ssize(low_));
}

void ReadingRanges::include(std::span<const double> readings, Index first) {
  for (Index i = first, end = std::min(first + std::ssize(readings), std::ssize(low_)); i < end; ++i) {
    low_[i] = std::min(low_[i], readings[i - first]);
    high_[i] = std::max(high_[i], readings[i - first]);
  }
}

void ReadingRanges::include_change(double value, double flow) {
  value_change_ = std::max(value_change_, value);
  flow_change_ = std::max(flow_change_, flow);
}

std::vector<double> ReadingRanges::scales() const {
  std::vector<double> scales(low_.size());
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    const auto [first, end] = checked_[g];
    double widest = 0;
    for (Index i = first; i < end; ++i) {
      // A reading that is NaN has no range.
      if (low_[i] > high_[i]) continue;
      const double way = start_.empty() ? 0 : std::max(high_[i] - start_[i], start_[i] - low_[i]);
      scales[i] = std::max({high_[i] - low_[i], share_of_way * way, rounding_share * std::abs(high_[i])});
      widest = std::max(widest, scales[i]);
    }
    const ReadingGroup::Unit unit = groups_[g].unit;
    const double of_unit = unit == ReadingGroup::Unit::value
                               ? value_change_
                               : (unit == ReadingGroup::Unit::flow ? flow_change_ : 0);
    const bool together = groups_[g].check == ReadingGroup::Check::together;
    const double least = std::max(together ? team_.max(widest) : least_share * widest, least_share * of_unit);
    for (Index i = first; i < end; ++i) scales[i] = std::max(scales[i], least);
  }
  return scales;
}

double ReadingRanges::largest_share(std::span<const double> errors, std::span<const double> scales) const {
  double largest = 0;
  for (const auto [first, end] : checked_) {
    for (Index i = first; i < end; ++i)
      largest = errors[i] > 0 ? std::max(largest, errors[i] / scales[i]) : largest;
  }
  return team_.max(largest);
}

}  // namespace nnlod
