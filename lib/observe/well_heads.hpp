#pragma once

#include "domain/domain.hpp"
#include "domain/problem.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// The region that stands for a probe or a box: a point within a well's radius becomes the well's position.
Region centred_on_well(const Problem& problem, const Region& region);

/// Whether a well makes the mean of u over a region grow without bound as the mesh is refined: the region is
/// a point at it, or in 3D a line through it, and u is not held there.
bool is_singular_on(const Domain& domain, const Well& well, const Region& region);

/// For a rate of 1 in an endless uniform medium: the head in a well, less the Q1 solution at its centre,
/// which lies `offsets` cells from a node. With `is_lumped` it is that of two-point volumes around the nodes.
double lattice_resistance(int dim, const Point& spacing, const Point& offsets, double radius,
                          const Point& conductivity, bool is_lumped);

/// What the head in a well of some radius differs from the Q1 solution at its centre, as in Peaceman's model.
/// The well is a disc, or in 3D a sphere, small beside the coefficient cells that hold its centre.
class WellCorrection {
 public:
  WellCorrection(const Domain& domain, const Well& well);

  /// Collective. For a solution with this `refine`. Some rank must hold each cell of the medium.
  double rise(const Medium& medium, int refine, const Comm& team);
  /// On one rank, for a scalar medium: pairs of a cell, and the derivative by its ln A.
  std::vector<std::pair<Index, double>> gradient(const Medium& medium, int refine);

 private:
  double resistance(const Point& conductivity, int refine);

  Domain domain_;
  Well well_;
  /// The active coefficient cells around the centre, and the share of the full angle that each has.
  std::vector<Coord> cells_;
  double share_;
  /// The last proportions of the conductivity, and the resistance at a size of 1.
  Point proportions_{};
  double unit_resistance_ = 0;
};

}  // namespace nnlod
