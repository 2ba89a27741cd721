#pragma once

#include <span>
#include <vector>

#include "core/random.hpp"
#include "lod/discretization.hpp"

namespace nnlod {

/// The same, with u = 0 on the first face if it has no Dirichlet face, as a site's dataset may.
Discretization with_unique_solution(Discretization discretization);

/// Measures errors in the local matrices of one sample by what the coarse solve makes of them. An error E in
/// one matrix moves a functional of the solution u by z' E u, where z is that functional's adjoint solution.
/// The probes are some u and z for random loads.
class ActionProbes {
 public:
  /// `rows` are the exact local matrices of all elements. Throws SolveError if their system is singular.
  ActionProbes(const Discretization& discretization, std::span<const double> rows, const Random& random);

  static double bytes(const Discretization& discretization);

  /// Half the mean of (z' E u)^2, over the median among the elements of that mean for the exact matrices.
  /// E is `size` times `error`. Overwrites `gradient` with the derivative by `error`.
  double loss(Index element, double size, std::span<const float> error, std::span<float> gradient) const;

 private:
  static constexpr int count = 8;
  using Probes = std::array<double, count>;

  Discretization discretization_;
  /// Per coarse node.
  std::vector<Probes> solutions_;
  std::vector<Probes> adjoints_;
  double weight_ = 1;
};

}  // namespace nnlod
