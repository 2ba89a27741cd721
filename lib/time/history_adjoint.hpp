#pragma once

#include <memory>

#include "time/integrate.hpp"

namespace nnlod {

/// A linear function of a solve's results: pairs of a position, which the scheme numbers, and its weight.
using Functional = std::vector<std::pair<Index, double>>;

/// A linear and symmetric system on one rank, with what its adjoint needs.
class AdjointSystem : public TimeSystem {
 public:
  /// Finds the v with which a change dK changes J(u) - `source` . u by v . dK u, where J is the `functional`
  /// and u any solve with this shift and the present operator. At the free nodes that is
  /// (K + shift M) v = `source` - dJ/du. `source` may be empty.
  virtual void solve_adjoint(double shift, const Functional& functional, std::span<const double> source,
                             std::span<double> v) = 0;
  /// Adds v . dK u, for a change of each parameter. u is a combination of states.
  virtual void add_energies(std::span<const double> v, std::span<const double> u,
                            std::span<double> gradient) = 0;
};

/// A history with the gradients of its results. The plan and the system must outlive it, and keep their
/// medium.
class HistoryAdjoint {
 public:
  /// Integrates, and keeps the states that gradients need.
  HistoryAdjoint(const TimePlan& plan, AdjointSystem& system);
  ~HistoryAdjoint();

  /// Those of `integrate`; within its error if that goes period by period.
  const Readings& readings() const;
  std::vector<double> state_at(Index output) const;

  /// Adds the gradient of a sum of one functional per output. Where the history is superposed, the cost
  /// follows the rank of the functionals, and a call whose functionals are multiples of the last call's needs
  /// no solve.
  void add_gradient(std::span<const Functional> functionals, std::span<double> gradient);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nnlod
