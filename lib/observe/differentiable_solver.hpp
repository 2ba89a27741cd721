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
  double permeability_upper = 0;
  double permeability_lower = 0;
  /// Pairs of a cell and the derivative by its ln A, of what reads the medium itself.
  std::vector<std::pair<Index, double>> cells;
};

/// `fem` for one problem and a scalar medium, on one rank.
class DifferentiableSolver : public SampleSolver {
 public:
  /// In place of `solve`, where only gradients follow. It leaves out the lower bound until one needs it.
  virtual void solve_for_gradient(const Medium& medium) = 0;

  /// The derivative of a function of the last solution by ln A of each cell; 0 in inactive cells.
  /// `medium` is that of the last `solve`, which must have succeeded.
  virtual std::vector<double> gradient(const Medium& medium, const SolutionWeights& weights) = 0;
};

std::unique_ptr<DifferentiableSolver> make_differentiable_solver(const Domain& domain,
                                                                 Interpolation interpolation,
                                                                 const Problem& problem,
                                                                 PermeabilityDetail permeability);

}  // namespace nnlod
