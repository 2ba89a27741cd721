#pragma once

#include <memory>
#include <optional>

#include "lod/coarse_matrix.hpp"

namespace nnlod {

/// GMRES for a large coarse matrix in 2D or 3D. The preconditioner is one cycle of multigrid on the matrix's
/// near part: the negative entries between neighbouring nodes, made symmetric. All functions are collective.
class CoarseIteration {
 public:
  /// `matrix` must outlive this.
  CoarseIteration(const CoarseMatrix& matrix, const Comm& team);
  ~CoarseIteration();

  /// The bytes for each of a rank's nodes.
  static double bytes_per_node(int dim);

  /// After the matrix has changed.
  void set_up();

  /// `load` holds this rank's rows. Adds the solution to `u`, which runs over all nodes; or else leaves it,
  /// and says why the iteration failed. After a failure it needs `set_up` again.
  std::optional<std::string> add_solution(std::span<const double> load, std::span<double> u);

  /// The solution to about one digit, over all nodes; nothing if the iteration fails.
  std::optional<std::vector<double>> rough_solution(std::span<const double> load);

  /// Of the last solve.
  int iterations() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nnlod
