#pragma once

#include "domain/domain.hpp"
#include "solvers/multigrid/stencil_solver.hpp"

namespace nnlod {

/// The effective permeability of a flow cell along one axis, by two-point finite volumes on the fine cells.
/// It is a lower bound of the exact value, as that of Q1 elements is an upper bound. Cells that meet only at
/// an edge or a corner exchange nothing. Of the site it reads the active cells. All functions are collective.
class TwoPointFlowCell {
 public:
  TwoPointFlowCell(const Domain& domain, int axis, const Comm& team);

  /// The slices of the coefficient cells that this rank must hold. Not collective.
  Range needed_slices() const;

  /// 0 if no path of active cells joins the two faces. Throws SolveError on every rank.
  double permeability(const Medium& medium);

 private:
  /// The fine cell that a node stands for. The first and last nodes along the flow stand for the two faces.
  Coord cell_of(const Coord& node) const { return node - corner_offset(1 << axis_); }
  Range cell_slices() const;
  bool conducts(const Coord& fine_cell) const;
  void fill_couplings(const Medium& medium, double scale);

  Domain domain_;
  int axis_;
  /// Per coefficient cell, whether a path joins it to the inlet; empty if all cells are active.
  std::vector<bool> reached_;
  bool is_crossed_ = true;
  StencilSystem system_;
  StencilSolver solver_{"fine", 1};
};

/// An estimate of the memory that one rank of a team needs for it.
double two_point_bytes(const Mesh& mesh, int team_size);

}  // namespace nnlod
