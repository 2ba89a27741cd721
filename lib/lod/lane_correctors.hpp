#pragma once

#include <map>
#include <optional>

#include "lod/lane_patch.hpp"
#include "lod/point_correctors.hpp"

namespace nnlod {

/// Point correctors in single precision, with one patch in each lane. Nothing here communicates.
class LaneCorrectors {
 public:
  /// Both must hold: the patches are of a kind and size for the lanes, and that of the element has only whole
  /// elements of ordinary cells.
  static bool takes(const Discretization& discretization);
  static bool is_plain(const Discretization& discretization, Index element);

  /// The loads are sorted by element. The problems are those that `PointWeights::direct` is for.
  LaneCorrectors(const Discretization& discretization, std::span<const ElementLoad> loads,
                 std::span<const RelativeProblem> problems);

  /// One for each load; nothing if single precision does not suffice for this scalar medium.
  std::optional<std::vector<PointWeights>> solve(const Medium& medium);

 private:
  /// A functional on the variables of one element.
  struct Functional {
    std::vector<float> values;
    /// Its value for the function 1.
    double total;
    /// The problem whose load it is, or -1 for one of the loads that are corrected.
    int problem;
    /// Of the current medium: what it leaves on the block, and then the solution inside the element.
    std::vector<float> condensed = {};
  };
  /// Some loads on one element, which take the columns of a lane.
  struct Task {
    Coord element;
    Range loads;
  };

  void add(const FineElement& fine, Index element, std::span<const double> values, int problem);
  void condense_functionals(Range places);
  bool read(const LanePatch& patch, int lane, const Task& task, std::vector<PointWeights>& found) const;
  std::vector<double> direct_parts(const LanePatch& patch, int lane, int column,
                                   const Functional& load) const;

  Discretization discretization_;
  Index problem_count_;
  LaneBlocks blocks_;
  std::vector<Task> tasks_;
  /// Those of all patches, in increasing order, and the functionals on each.
  std::vector<Index> elements_;
  std::vector<std::vector<std::size_t>> on_element_;
  /// The loads come first.
  std::vector<Functional> functionals_;
  std::map<ClampedSides, LanePatch> patches_;
  AlignedVector<float> x_;
};

}  // namespace nnlod
