#pragma once

#include <map>

#include "lod/patch_problems.hpp"

namespace nnlod {

/// A linear functional l on one element, on the mesh with `refine` fine cells per coefficient cell and axis.
/// It may be a load, such as a well, or a way to read the solution, such as a probe.
struct PointLoad : ElementLoad {
  int refine;
};

/// What the corrector g of such a functional tells. It is the fine function on the element's patch with
/// I_H g = 0 and a(g, w) = l(w) for all such w.
struct PointWeights {
  /// The patch's coarse nodes, and at each l(hat) - a(g, hat). As a load, l puts these on the coarse system.
  /// As a reading, l(u) is their sum with the amplitudes of the hats, plus the `direct` part.
  Window nodes;
  std::vector<double> weights;
  /// Per problem: its load tested with g, and what its fixed and leaky cells add; all less the datum.
  std::vector<double> direct;
  /// Per boundary of the site: the inflow that g causes.
  std::vector<double> inflows;
};

class LaneCorrectors;

/// The correctors of some functionals. Those on one element share a patch solve. Nothing here communicates.
class PointCorrectors {
 public:
  PointCorrectors(const Discretization& discretization, const std::vector<PointLoad>& loads);
  ~PointCorrectors();

  /// The `refine` that suffices at a few cells' distance from a well or a site's cells. With 1, probes were
  /// up to 2% off.
  static int quick_refine(const Discretization& discretization);
  /// For a network's history, whose sample would otherwise be mostly these correctors: 1 where the lanes
  /// take it. Probes within an element's width of a well still need `quick_refine`.
  static int quickest_refine(const Discretization& discretization);

  /// One for each functional, in their order. The medium holds the cells of their patches. The problems must
  /// be the same in every call.
  std::vector<PointWeights> solve(const Medium& medium, std::span<const RelativeProblem> problems);

 private:
  /// The functionals of one `refine` and solver, by element, and the place of each among all.
  struct Group {
    Discretization discretization;
    std::vector<ElementLoad> loads;
    std::vector<std::size_t> places;
    /// Each is made when it is first needed.
    std::unique_ptr<PatchProblems> patches;
    std::unique_ptr<LaneCorrectors> lanes;

    std::vector<PointWeights> solve_precisely(const Medium& medium,
                                              std::span<const RelativeProblem> problems);
  };

  std::size_t count_;
  /// By `refine`, and whether single precision is tried first.
  std::map<std::pair<int, bool>, Group> groups_;
};

}  // namespace nnlod
