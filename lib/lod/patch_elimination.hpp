#pragma once

#include <map>

#include "lod/block_cache.hpp"
#include "lod/patch_plan.hpp"
#include "solvers/linalg/dense_factorization.hpp"

namespace nnlod {

/// Eliminates the traces of one patch after another. What the patches of a row have in common is merged once.
class PatchElimination {
 public:
  /// `blocks` must outlive this.
  PatchElimination(const Discretization& discretization, const BlockCache& blocks,
                   LastSeparator last_separator);

  /// Begins a pass over the patches of some elements, in increasing order. One that keeps its factors
  /// shares nothing.
  void start(std::span<const Index> elements, const ElementBorder& border, Factors factors);

  /// The blocks of the patch must be available. The plan and the factorization are then this patch's.
  void eliminate(const Patch& patch);
  const RegionPlan& plan() const { return *plan_; }
  const DenseFactorization& factorization() const { return factorization_; }

 private:
  /// A strip that has been condensed for the current row.
  struct Strip {
    Coord origin;
    /// Nothing if the storage is spare.
    const RegionPlan* plan = nullptr;
    AlignedVector<double> storage;
    DenseFactorization::Symmetric matrix;
  };

  DenseFactorization::Symmetric leaf_matrix(const Coord& origin, const RegionPlan::Leaf& leaf) const;
  void condense_strip(const Coord& origin, const RegionPlan& plan);

  Discretization discretization_;
  const BlockCache& blocks_;
  LastSeparator last_separator_;
  /// By the counts of shared and own variables.
  std::map<std::pair<int, int>, PatchPlanner> planners_;

  /// Of the pass.
  PatchPlanner* planner_ = nullptr;
  Factors factors_ = Factors::discard;
  /// The elements whose patches are made of strips.
  std::vector<Index> sharing_;
  Index row_ = -1;
  std::vector<Strip> strips_;
  const RegionPlan* plan_ = nullptr;
  DenseFactorization factorization_;
};

}  // namespace nnlod
