#include "core/expression.hpp"

#include <muParser.h>

#include <cmath>
#include <numbers>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// muParser would assign to the variable, and go on with the assigned value.
bool has_assignment(const std::string& formula) {
  for (auto at = formula.find('=', 1); at != std::string::npos; at = formula.find('=', at + 1)) {
    if (std::string_view("<>!=").find(formula[at - 1]) == std::string::npos && formula[at + 1] != '=')
      return true;
  }
  return false;
}

}  // namespace

struct Expression::Formula {
  std::string key;
  std::string text;
  Point point{};
  double time = 0;
  bool has_time = false, has_space = false;
  mu::Parser parser;
};

Expression::Expression(const std::string& key, const std::string& formula, int dim, bool takes_time)
    : formula_(std::make_shared<Formula>()) {
  if (has_assignment(formula)) throw InputError("{}: '{}' has a single =; compare with ==", key, formula);
  formula_->key = key;
  formula_->text = formula;
  mu::Parser& parser = formula_->parser;
  const std::array<const char*, 3> axes{"x", "y", "z"};
  const std::array<const char*, 3> variables{"x", "x and y", "x, y and z"};
  try {
    parser.DefineConst("pi", std::numbers::pi);
    for (int axis = 0; axis < dim; ++axis) parser.DefineVar(axes[axis], &formula_->point[axis]);
    parser.DefineVar("t", &formula_->time);
    parser.SetExpr(formula);
    constant_ = parser.Eval();
    if (parser.GetNumResults() != 1) {
      throw InputError("{}: '{}' has a comma outside a function's arguments; write decimals with a point",
                       key, formula);
    }
    const std::size_t used = parser.GetUsedVar().size();
    formula_->has_time = parser.GetUsedVar().contains("t");
    formula_->has_space = used > (formula_->has_time ? 1 : 0);
    if (formula_->has_time && !takes_time) {
      throw InputError(
          "{}: '{}' has the time t, which only a source or a face's value may have, in a deck with "
          "time.outputs",
          key, formula);
    }
    if (used > 0) return;
  } catch (const mu::Parser::exception_type& error) {
    throw InputError("{}: cannot read '{}' ({}); give a number or a formula in {}", key, formula,
                     error.GetMsg(), variables[dim - 1]);
  }
  if (!std::isfinite(constant_))
    throw InputError("{}: '{}' is not finite; give a finite value", key, formula);
  formula_.reset();
}

double Expression::evaluate(const Point& point) const {
  formula_->point = point;
  // A switch such as t < 5 has not yet turned at 5, however it is rounded. A formula such as sqrt(t) has no
  // value before 0.
  formula_->time = time_ == 0 ? -1e-100 : time_ * (1 - 4e-15);
  double value = formula_->parser.Eval();
  if (!std::isfinite(value) && formula_->has_time) {
    formula_->time = time_;
    value = formula_->parser.Eval();
  }
  if (!std::isfinite(value)) {
    throw InputError(
        "{}: '{}' is not finite at ({:g}, {:g}, {:g}){}; give a formula that is finite on the domain",
        formula_->key, formula_->text, point[0], point[1], point[2],
        formula_->has_time ? fmt::format(" and t = {:g}", time_) : "");
  }
  return value;
}

bool Expression::has_time() const { return formula_ && formula_->has_time; }

Expression Expression::before(double time) const {
  if (!has_time()) return *this;
  Expression then = *this;
  then.time_ = time;
  return formula_->has_space ? then : Expression(then.evaluate({}));
}

std::string Expression::text() const { return is_constant() ? fmt::format("{}", constant_) : formula_->text; }

}  // namespace nnlod
