#pragma once

#include <array>

#include "domain/box.hpp"
#include "solvers/linalg/lane_factorization.hpp"

namespace nnlod {

/// The arrays of as many samples as a vector has doubles, with one in each lane.
struct LaneGroup {
  AlignedVector<double> coefficients, values;
};

/// Solves two groups at once: it factors in single precision, which has twice the lanes, and corrects the
/// solutions by their residuals in double precision.
class MixedLanes {
 public:
  using Terms = std::vector<LaneKernels<double>::Scaled>;
  /// The matrix is the sum over the cells of a coefficient times `stiffness[i ^ j]`, for corners i and j.
  struct Cells {
    Box box;
    std::array<double, 8> stiffness;
    /// For each active cell: its index, and then the entries of its corners among the values.
    std::vector<int> entries;
  };

  /// `terms` assemble the plan's fronts from the coefficients. The first `free_count` values are unknown.
  MixedLanes(EliminationPlan plan, const std::vector<Terms>& terms, Cells cells, int free_count);

  /// Replaces the right-hand sides among the values by the solutions. If single precision does not suit the
  /// coefficients, it leaves them as they are and returns false.
  bool solve(std::array<LaneGroup, 2>& groups);

 private:
  /// Of one group. The factors take a residual to single precision, and its correction back.
  struct Iterate {
    AlignedVector<double> solution, residual;
    std::array<double, 32> to_single, to_double, size;
  };

  bool take_coefficients(const std::array<LaneGroup, 2>& groups);
  double correct(const std::array<LaneGroup, 2>& groups, bool is_first);

  LaneFactorization<float> factorization_;
  std::vector<std::vector<LaneKernels<float>::Scaled>> terms_;
  Cells cells_;
  Index lanes_, free_count_;
  AlignedVector<float> coefficients_, correction_;
  std::array<Iterate, 2> iterates_{};
};

}  // namespace nnlod
