#pragma once

#include <array>
#include <memory>
#include <string>

namespace nnlod {

/// A position; axes beyond the dimension are 0.
using Point = std::array<double, 3>;

/// A function of x, y and z, and perhaps t: a constant, or a formula in muParser's syntax, with `pi`
/// predefined. Copies share one parser, so they must stay on one thread.
class Expression {
 public:
  /// Implicit, so that a number serves wherever a function is wanted.
  Expression(double constant = 0) : constant_(constant) {}

  /// Throws InputError, naming `key`, for bad syntax or a variable that `dim` axes do not have.
  Expression(const std::string& key, const std::string& formula, int dim, bool takes_time = false);

  bool is_constant() const { return formula_ == nullptr; }
  bool is_zero() const { return is_constant() && constant_ == 0; }

  bool has_time() const;
  /// The function of space just before `time`. Until this is called, a formula is that before t = 0.
  Expression before(double time) const;

  /// Throws InputError where the value is not finite.
  double operator()(const Point& point) const { return is_constant() ? constant_ : evaluate(point); }

  /// The formula, or the constant in its shortest exact form.
  std::string text() const;

 private:
  struct Formula;
  double evaluate(const Point& point) const;

  double constant_ = 0;
  double time_ = 0;
  std::shared_ptr<Formula> formula_;
};

}  // namespace nnlod
