#pragma once

#include <string>
#include <vector>

#include "core/random.hpp"

namespace nnlod {

/// A number that may differ from sample to sample.
class Parameter {
 public:
  /// Implicit, so that a number serves wherever a parameter is wanted.
  Parameter(double constant = 0) : values_{constant} {}
  /// Drawn anew for each sample.
  static Parameter uniform(double low, double high) { return {Kind::uniform, {low, high}}; }
  /// Sample k takes value k modulo their count.
  static Parameter cycle(std::vector<double> values) { return {Kind::cycle, std::move(values)}; }

  bool is_constant() const { return kind_ == Kind::constant; }
  bool is_random() const { return kind_ == Kind::uniform; }
  double min() const { return std::ranges::min(values_); }
  double max() const { return std::ranges::max(values_); }
  /// After how many samples the values repeat, or their distribution does.
  Index period() const { return kind_ == Kind::cycle ? std::ssize(values_) : 1; }

  /// The value of a sample with this turn in the cycle, and this uniform number in (0, 1).
  double at(Index turn, double uniform) const;
  /// The largest value that the sample may take.
  double max_at(Index sample) const { return is_random() ? max() : values_[sample % period()]; }

  /// As a deck writes it, with numbers in their shortest exact form.
  std::string text() const;

 private:
  enum class Kind { constant, uniform, cycle };
  Parameter(Kind kind, std::vector<double> values) : kind_(kind), values_(std::move(values)) {}

  Kind kind_ = Kind::constant;
  std::vector<double> values_;
};

}  // namespace nnlod
