#pragma once

#include <memory>

#include "fem/coarse_problem.hpp"
#include "grid/discretization.hpp"

namespace nnlod {

/// One problem on the fine mesh. Both arrays run over this rank's elements, then over their fine nodes.
struct FineProblem {
  CoarseProblem coarse;
  std::vector<double> loads;
  std::vector<double> values;
};

/// A way to solve the fine finite element system.
class FineSystem {
 public:
  virtual ~FineSystem() = default;
  virtual Range needed_slices() const = 0;
  /// Collective. Fills the `values` of every problem.
  virtual void solve(const Medium& medium, std::span<FineProblem> problems) = 0;
};

/// For one rank.
std::unique_ptr<FineSystem> make_condensed_system(const Discretization& discretization);
std::unique_ptr<FineSystem> make_assembled_system(const Discretization& discretization, const Comm& team);

}  // namespace nnlod
