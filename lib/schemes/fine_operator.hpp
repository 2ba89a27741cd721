#pragma once

#include "schemes/fine_load.hpp"
#include "schemes/stencil_operator.hpp"
#include "schemes/stiffness_matrix.hpp"

namespace nnlod {

/// The matrix K of Q1 elements on the fine mesh, with the leakage, factored for one medium at a time.
/// It is symmetric, so it serves adjoints as it does loads. All but the accessors is collective.
class FineOperator {
 public:
  /// Fewer steps are as fast one by one as by `start_steps`.
  static constexpr int least_block = 3;

  /// Ranks own `Comm::share` of the slices of the fine nodes. `loads` is how many a medium is expected to
  /// get.
  FineOperator(const Domain& domain, const Comm& team, int loads, SolverPath path);

  const NodeGrid& grid() const { return operator_.system.grid(); }
  const FineBoundary& boundary() const { return *boundary_; }
  /// The slices of the coefficient cells that this rank must hold.
  Range needed_slices() const;

  void factor(const Medium& medium);

  /// For steps in time. After `set_site` with other conductances or fixed cells, the medium must be taken
  /// again.
  void set_site(const Site& site);
  void take(const Medium& medium);
  /// Factors K + `shift` M for so many loads. `mass` is the diagonal of M, from `at_free_nodes`.
  void factor(double shift, std::span<const double> mass, LoadCount loads);
  /// Not collective. With 0 at the held nodes.
  std::vector<double> at_free_nodes(std::vector<double> values) const;
  /// Solves shift M (u - from) + K u = load, for a load with storage. `from` has the datum in it, unlike `u`;
  /// if it is empty, it is the datum. If it `is_near`, the tolerance is relative to the change.
  Flows step(const NodeLoad& load, std::span<const double> from, bool is_near, NodeArray<double>& u,
             double slack);
  /// Where that is faster than one by one, sets each column of `u` to the step from that of `from` under data
  /// of zero, and returns true. `finish_step` must follow for each.
  bool start_steps(const SmallMatrix& from, SmallMatrix& u);
  /// Adds a step's `change` to `u` and returns its flows; after refining it, if they do not balance.
  Flows finish_step(const NodeLoad& load, std::span<const double> from, const double* change,
                    NodeArray<double>& u);

  /// As `StencilOperator::solve`.
  Flows solve(const NodeLoad& load, NodeArray<double>& u, double slack = 1);

  /// On one rank, for a scalar medium. Adds each coefficient cell's part of v . K u, without the leakage.
  /// That is the derivative of v . K u by its ln A.
  void add_cell_energies(const NodeArray<double>& v, const NodeArray<double>& u,
                         std::span<double> by_cell) const;

 private:
  void fill_cells(const std::function<double(const Coord& cell)>& value, NodeArray<double>& fine) const;
  void fill_terms(const Medium& medium, double typical);

  ResidualInFluxForm flux_residual(const NodeLoad& load) const;
  void find_step_residual(const NodeLoad& load, std::span<const double> from, NodeArray<double>& u,
                          bool is_zero);

  Domain domain_;
  StencilOperator operator_;
  CellMatrix cell_matrix_;
  /// A power of two near the diagonal of `cell_matrix_` for A = 1.
  double unit_;
  bool is_tensor_ = false;
  std::unique_ptr<FineBoundary> boundary_;
  MediumSurvey survey_;
  /// Of steps in time: shift M, and room for a residual and a change.
  NodeArray<double> storing_, residual_, change_;
  AlignedVector<double> block_;
};

}  // namespace nnlod
