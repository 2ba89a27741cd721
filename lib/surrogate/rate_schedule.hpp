#pragma once

#include <string>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// The learning rate of each step.
class RateSchedule {
 public:
  /// `items` is "linear" or "constant", which use `rate`; or steps such as "1:1e-3", "31:1e-4".
  /// Throws InputError for anything else.
  RateSchedule(const std::vector<std::string>& items, double rate);

  /// One item in its canonical spelling. Throws InputError.
  static std::string canonical_item(const std::string& item);

  /// `step` counts from the start of training, and lies in `planned`: the steps that one call of `train`
  /// planned. `linear` warms up and then falls to 0 within those.
  double rate(Index step, Range planned, Index steps_per_epoch) const;

 private:
  struct Step {
    Index first_epoch = 1;
    double rate = 0;
  };
  static Step parse_step(const std::string& item);

  bool linear_ = false;
  std::vector<Step> steps_;
};

}  // namespace nnlod
