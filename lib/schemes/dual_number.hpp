#pragma once

#include <cmath>

namespace nnlod {

/// A number with its derivatives by two variables, which arithmetic carries along.
struct Dual {
  /// Implicit: a constant.
  constexpr Dual(double number = 0, double by_first = 0, double by_second = 0)
      : value(number), first(by_first), second(by_second) {}

  double value, first, second;
};

inline Dual operator+(const Dual& a, const Dual& b) {
  return {a.value + b.value, a.first + b.first, a.second + b.second};
}
inline Dual operator-(const Dual& a, const Dual& b) {
  return {a.value - b.value, a.first - b.first, a.second - b.second};
}
inline Dual operator*(const Dual& a, const Dual& b) {
  return {a.value * b.value, a.first * b.value + a.value * b.first, a.second * b.value + a.value * b.second};
}
inline Dual operator/(const Dual& a, const Dual& b) {
  const double inverse = 1 / b.value, quotient = a.value * inverse;
  return {quotient, (a.first - quotient * b.first) * inverse, (a.second - quotient * b.second) * inverse};
}
inline Dual logarithm(const Dual& a) { return {std::log(a.value), a.first / a.value, a.second / a.value}; }

}  // namespace nnlod
