#include "surrogate/rate_schedule.hpp"

#include "core/error.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr Index longest_warm_up = 200;

bool is_word(const std::string& item) { return item == "linear" || item == "constant"; }

}  // namespace

RateSchedule::Step RateSchedule::parse_step(const std::string& item) {
  const std::vector<std::string_view> parts = split(item, ':');
  if (parts.size() != 2) throw InputError("give `linear`, `constant`, or steps such as `1:1e-3 31:1e-4`");
  const Step step{parse_integer(parts[0]), parse_number(parts[1])};
  if (step.first_epoch < 1 || step.rate <= 0)
    throw InputError("a step needs an epoch from 1 and a rate above 0");
  return step;
}

std::string RateSchedule::canonical_item(const std::string& item) {
  if (is_word(to_lower(item))) return to_lower(item);
  const Step step = parse_step(item);
  return fmt::format("{}:{}", step.first_epoch, number_text(step.rate));
}

RateSchedule::RateSchedule(const std::vector<std::string>& items, double rate) {
  if (items.size() == 1 && is_word(items[0])) {
    linear_ = items[0] == "linear";
    steps_.push_back({1, rate});
    return;
  }
  for (const std::string& item : items) {
    const Step step = parse_step(item);
    if (steps_.empty() ? step.first_epoch != 1 : step.first_epoch <= steps_.back().first_epoch) {
      throw InputError("the steps must start at epoch 1 and ascend");
    }
    steps_.push_back(step);
  }
}

double RateSchedule::rate(Index step, Range planned, Index steps_per_epoch) const {
  const Index epoch = step / steps_per_epoch + 1;
  const double rate = (std::ranges::upper_bound(steps_, epoch, {}, &Step::first_epoch) - 1)->rate;
  if (!linear_) return rate;
  const auto warm_up = static_cast<double>(std::clamp<Index>(planned.size() / 10, 1, longest_warm_up));
  const double rising = (step - planned.begin + 1) / warm_up;
  const double falling = (planned.end - step) / (planned.size() - warm_up + 1);
  return rate * std::min(rising, falling);
}

}  // namespace nnlod
