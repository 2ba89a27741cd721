#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "domain/domain.hpp"
#include "observe/interpolation.hpp"
#include "schemes/permeability_bounds.hpp"

namespace nnlod {

/// A linear function of a `Solution`, by the weights of its entries.
struct SolutionWeights : FlowWeights {
  /// Pairs of a node and its weight, of `coarse_function` and of `fine`. A node may come several times.
  std::vector<std::pair<Index, double>> coarse, fine;
  /// Likewise, of `cell_values` and of `region_means`.
  std::vector<std::pair<Index, double>> cell_values, regions;
  /// Only pumping that fades in a draining cell depends on the medium.
  double well_inflow = 0;
  double permeability_upper = 0;
  double permeability_lower = 0;
  /// Pairs of a cell and the derivative by its ln A, of what reads the medium itself.
  std::vector<std::pair<Index, double>> cells;
};

/// A method for one problem, on one rank. Only a scalar medium has gradients.
class DifferentiableSolver : public SampleSolver {
 public:
  /// In place of `solve`, where only gradients follow. It leaves out the lower bound until one needs it.
  virtual void solve_for_gradient(const Medium& medium) = 0;

  /// The derivative of a function of the last solutions by ln A of each cell; 0 in inactive cells.
  /// `weights` has an entry per output time, or one if the problem is steady.
  /// `medium` is that of the last `solve`, which must have succeeded.
  virtual std::vector<double> gradient(const Medium& medium, std::span<const SolutionWeights> weights) = 0;
  std::vector<double> gradient(const Medium& medium, const SolutionWeights& weights) {
    return gradient(medium, std::span(&weights, 1));
  }

  /// Solves another problem on the same domain, with the operator of the last `solve`. No gradient may
  /// follow.
  virtual std::vector<Solution> solve_loads(const Medium& medium, const Problem& problem, Detail detail) = 0;
};

std::unique_ptr<DifferentiableSolver> make_differentiable_solver(const Domain& domain,
                                                                 Interpolation interpolation,
                                                                 const Problem& problem,
                                                                 PermeabilityDetail permeability);

}  // namespace nnlod
