#pragma once

#include "lod/patch.hpp"
#include "solvers/linalg/lane_factorization.hpp"

namespace nnlod {

/// Solves the padded patch problems of several elements at once, in single precision, one in each lane.
///
/// All patches have one shape. The domain's boundary enters through the data: the blocks of elements
/// outside are zero, as are the traces on Dirichlet faces, and a zero pivot holds its variable at zero.
class LanePatch {
 public:
  /// Where the blocks are: entry k of the block at (x, y) is `entry_stride` * k + x + `row_stride` * y
  /// numbers from the start, with k counted along the rows of the lower triangle.
  struct Storage {
    int entry_stride;
    int row_stride;
  };

  /// Some consecutive elements of one row, and the lanes that they take.
  struct LaneRun {
    Range lanes;
    /// The block at the low corner of the first element's padded patch.
    const float* blocks;
  };

  LanePatch(const Discretization& discretization, const ElementLayout& layout, const ClampedSides& clamped,
            const Storage& storage);

  /// Whole vectors are read around each run's blocks.
  void eliminate_traces(std::span<const LaneRun> runs);
  /// Between the two steps, for each lane: the weights of I_H at the element's own corners, and each
  /// Dirichlet node of its padded patch.
  void set_weight(int lane, int corner, double weight);
  void set_dirichlet(int lane, const Coord& node);
  void solve();

  /// For the centre's hat `corner`: the reaction and the multiplier at the node with this index.
  float reaction(int lane, Index node, int corner) const {
    return reactions_[(corner * node_count() + node) * lanes() + lane];
  }
  float multiplier(int lane, Index node, int corner) const {
    return x_[(corner * order() + first_multiplier_ + node) * lanes() + lane];
  }

 private:
  using Kernels = LaneKernels<float>;

  int lanes() const { return traces_.lanes(); }
  Index node_count() const { return variables_.nodes.count(); }
  Index order() const { return std::ssize(nodal_variables_); }
  void plan_nodal_system();

  PatchVariables variables_;
  Coord centre_;
  Window free_;
  LaneFactorization<float> traces_;
  /// Per front, the entries that it takes from the blocks.
  std::vector<std::vector<Kernels::Move>> leaf_moves_;

  /// The system that remains: the hats that are not clamped, the multipliers, and the centre's hats.
  std::vector<int> nodal_variables_;
  int first_multiplier_;
  LaneFactorization<float> nodal_;
  std::vector<Kernels::Scaled> nodal_entries_;
  std::vector<Kernels::Product> reaction_terms_;
  /// What `set_weight` and `set_dirichlet` add to it, by index among its numbers.
  std::vector<std::pair<Index, float>> additions_;
  AlignedVector<float> x_;
  AlignedVector<float> reactions_;
};

}  // namespace nnlod
