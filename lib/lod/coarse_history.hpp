#pragma once

#include "lod/checks.hpp"
#include "lod/coarse_time_system.hpp"
#include "lod/settling.hpp"

namespace nnlod {

/// Throws InputError, naming the cause, for a problem in time that PG-LOD cannot take.
void require_coarse_history(const Domain& domain, const Problem& problem);

/// One problem in time, marched on the coarse nodes and checked. All but `members` is collective.
class CoarseHistory {
 public:
  CoarseHistory(const Domain& domain, const Problem& problem, const Comm& team);
  CoarseHistory(const CoarseHistory&) = delete;
  CoarseHistory& operator=(const CoarseHistory&) = delete;

  /// The steady problems that a sample must be compressed with.
  std::span<const Forcing> members() const { return basis_.members(); }

  /// One solution for each output. It leaves the sample's operator changed.
  std::vector<Solution> march(const CompressedSample& sample);
  /// After `march`, while its sample lives. `checks` are those of the members.
  void judge(const Medium& medium, const CompressedSample& sample, std::span<const SolutionChecks> checks,
             std::vector<Solution>& solutions);

 private:
  void mark_unsettled(const Medium& medium, double change, std::vector<Solution>& solutions) const;

  TimePlan plan_;
  HistoryBasis basis_;
  CoarseTimeSystem system_;
  Settling settling_;
  /// For each output.
  std::vector<GivenHats> given_;
  std::vector<std::vector<double>> readings_;
};

/// A model of what marching adds to a sample: one core's seconds, and the bytes of each rank.
struct MarchingCost {
  double seconds, bytes;
  /// About those of the basis.
  double members;
};
MarchingCost marching_cost(const Discretization& discretization, const Problem& problem);

/// The method for a coarse system that serves this problem.
CoarseMethod coarse_method(const Discretization& discretization, const Problem& problem);

}  // namespace nnlod
