#pragma once

#include "schemes/fine_boundary.hpp"
#include "solvers/multigrid/stencil_solver.hpp"

namespace nnlod {

/// The matrix K of Q1 elements on the fine mesh, with the leakage, factored for one medium at a time.
/// It is symmetric, so it serves adjoints as it does loads. All but the accessors is collective.
class FineOperator {
 public:
  /// Ranks own `Comm::share` of the slices of the fine nodes. `loads` is how many a medium is expected to
  /// get.
  FineOperator(const Discretization& discretization, const Comm& team, int loads, SolverPath path);

  const NodeGrid& grid() const { return system_.grid(); }
  const FineBoundary& boundary() const { return *boundary_; }
  /// The slices of the coefficient cells that this rank must hold.
  Range needed_slices() const;

  void factor(const Medium& medium);

  /// Solves K u = `load` where u is not prescribed. `load` may be empty for 0.
  /// `prescribe` sets u at the held nodes where that is not 0. `slack` is that of `StencilSolver`.
  void solve(const NodeArray<double>& load, const std::function<void(NodeArray<double>&)>& prescribe,
             NodeArray<double>& u, double slack = 1);

  /// On one rank, for a scalar medium. Adds each coefficient cell's part of v . K u, without the leakage.
  /// That is the derivative of v . K u by its ln A.
  void add_cell_energies(const NodeArray<double>& v, const NodeArray<double>& u,
                         std::span<double> by_cell) const;

  /// After `solve`, with the same load: K u - `load` at one of this rank's nodes.
  double reaction(const NodeArray<double>& load, Index node) const {
    return scale_ * product_[node] - (load.empty() ? 0 : load[node]);
  }

 private:
  void fill_cells(const std::function<double(const Coord& cell)>& value, NodeArray<double>& fine) const;
  void fill_terms(const Medium& medium, double typical);

  Discretization discretization_;
  /// K / `scale_`.
  StencilSystem system_;
  double scale_ = 1;
  std::unique_ptr<FineBoundary> boundary_;
  StencilSolver solver_;
  NodeArray<double> product_;
};

}  // namespace nnlod
