#pragma once

#include <memory>

#include "solvers/multigrid/aggregates.hpp"

namespace nnlod {

/// A coarse correction on `Aggregates`, by one cycle of PETSc's algebraic multigrid. All is collective.
class AggregateCorrection {
 public:
  AggregateCorrection(const StencilSystem& system, const Coord& block);
  ~AggregateCorrection();

  /// Subtracts from `x` the correction for this defect.
  void subtract(const float* defect, float* x);

 private:
  struct State;
  Aggregates aggregates_;
  std::unique_ptr<State> state_;
};

}  // namespace nnlod
