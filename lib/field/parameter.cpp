#include "field/parameter.hpp"

#include <fmt/ranges.h>

namespace nnlod {

double Parameter::at(Index turn, double uniform) const {
  if (is_random()) return values_[0] + (values_[1] - values_[0]) * uniform;
  return values_[turn % period()];
}

std::string Parameter::text() const {
  if (is_constant()) return fmt::format("{}", values_[0]);
  return fmt::format("{}({})", is_random() ? "uniform" : "cycle", fmt::join(values_, ", "));
}

}  // namespace nnlod
