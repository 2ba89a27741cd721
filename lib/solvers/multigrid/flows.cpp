#include "solvers/multigrid/flows.hpp"

#include <limits>
#include <numeric>

namespace nnlod {

void Flows::reset(Index outlets, double supplied, double supplied_size) {
  outlets_ = static_cast<int>(outlets);
  sums_.assign(2 * outlets + 1, 0.0);
  supplied_ = supplied;
  supplied_size_ = supplied_size;
}

double Flows::total() const {
  double sum = supplied_size_;
  for (int outlet = 0; outlet < outlets_; ++outlet) sum += gross(outlet);
  return sum;
}

double Flows::error() const {
  const double error = std::abs(std::accumulate(sums_.begin(), sums_.begin() + outlets_, supplied_)) +
                       std::numeric_limits<double>::epsilon() * sums_.back();
  return std::isfinite(error) ? error : NAN;
}

bool Flows::resolves_each(double tolerance) const {
  const double missed = error();
  for (int outlet = 0; outlet < outlets_; ++outlet) {
    if (gross(outlet) != 0 && !(missed <= tolerance * gross(outlet))) return false;
  }
  return true;
}

bool Flows::agrees_each(const Flows& other, double tolerance) const {
  for (int outlet = 0; outlet < outlets_; ++outlet) {
    if (!(std::abs(net(outlet) - other.net(outlet)) <= tolerance * gross(outlet))) return false;
  }
  return true;
}

bool Flows::agrees_overall(const Flows& other, double tolerance) const {
  double change = 0;
  for (int outlet = 0; outlet < outlets_; ++outlet) change += std::abs(net(outlet) - other.net(outlet));
  return change <= tolerance * total();
}

}  // namespace nnlod
