#pragma once

#include "solvers/linalg/elimination_plan.hpp"

namespace nnlod {

/// So many right-hand sides are substituted at once. Their values for one variable lie side by side.
inline constexpr int block_loads = 8;

/// As `DenseFactorization::forward` and `backward`, for such a block. A large factor comes from main memory,
/// so reading it once for all is several times as fast.
struct BlockSubstitution {
  void (*forward)(const EliminationPlan& plan, const double* factors, double* x);
  void (*backward)(const EliminationPlan& plan, const double* factors, double* x);
};

/// The kernels for this processor.
const BlockSubstitution& block_substitution();

}  // namespace nnlod
