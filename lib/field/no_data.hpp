#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace nnlod {

/// Equal as far as single precision tells.
inline bool is_near(double value, double mark) { return std::abs(value - mark) <= 5e-6 * std::abs(mark); }

/// Whether common programs write the number for "no value", or for a dry or inactive cell.
inline bool is_no_data_mark(double value) {
  constexpr std::array marks{-999.0, -999.25, -999.99, -9999.0, -32768.0, -99999.0, -999999.0, -9966699.0};
  return !(std::abs(value) < 1e20) ||
         std::ranges::any_of(marks, [&](double mark) { return is_near(value, mark); });
}

}  // namespace nnlod
