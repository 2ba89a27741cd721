#pragma once

#include "domain/domain.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// Outlets are the ways in and out whose flow depends on u: the six faces, and then the site's boundaries.
inline constexpr int face_outlets = 6;

/// This rank's fine nodes that are no plain unknowns: inactive, fixed, leaky, or on a Dirichlet face.
class FineBoundary {
 public:
  /// One row of a leakage, in an active cell.
  struct LeakyCell {
    Coord cell;
    double conductance;
    double value;
    int outlet;
  };
  /// A node's part of the conductance of one of `leaky_cells`, as its hat shares the cell's volume.
  struct Leak {
    Index node;
    double conductance;
    int cell;
  };

  FineBoundary(const Domain& domain, const NodeGrid& grid);

  int outlets() const { return outlets_; }
  /// The nodes on Dirichlet faces that are active and not fixed.
  const std::vector<Index>& on_faces() const { return on_faces_; }
  const std::vector<std::pair<Index, Site::Node>>& fixed() const { return fixed_; }
  const std::vector<Index>& inactive() const { return inactive_; }
  /// Those of the whole domain.
  const std::vector<LeakyCell>& leaky_cells() const { return leaky_cells_; }
  const std::vector<Leak>& leaks() const { return leaks_; }
  /// Whether a cell's conductance is lost in rounding beside couplings of this size. A region that it alone
  /// ties down is then an island.
  bool has_faint_leak(double coupling) const { return weakest_leak_ < 1e-9 * coupling; }

  /// Without the halo.
  void mark_held(HeldNodes& held) const;

 private:
  void add_leaks(const Domain& domain, const NodeGrid& grid);

  int outlets_;
  std::vector<Index> on_faces_;
  std::vector<Index> inactive_;
  std::vector<std::pair<Index, Site::Node>> fixed_;
  std::vector<LeakyCell> leaky_cells_;
  std::vector<Leak> leaks_;
  double weakest_leak_ = INFINITY;
};

}  // namespace nnlod
