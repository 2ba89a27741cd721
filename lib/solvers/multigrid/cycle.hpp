#pragma once

#include <optional>

#include "solvers/multigrid/aggregate_correction.hpp"
#include "solvers/multigrid/grid_level.hpp"

namespace nnlod {

/// How the cycle finds the part of the error that sweeps leave.
enum class Coarsening {
  /// On ever coarser grids. Weakly coupled axes are halved later than the others.
  geometric,
  /// By `AggregateCorrection`: dearer, but it also finds the islands that coarse grids cannot resolve.
  aggregated
};

/// One V-cycle of multigrid in single precision: a symmetric approximation of a stencil's inverse.
/// All functions are collective.
class Cycle {
 public:
  /// For a system in 2D or 3D.
  void set_up(const StencilSystem& system, Coarsening coarsening);

  /// Both arrays run over this rank's nodes. The result is 0 at held nodes. `size` is a power of two that
  /// brings the load into the range of single precision.
  void apply(const double* load, double size, double* x);

 private:
  struct Step {
    int axis;
    bool smoothed;
    bool operator==(const Step&) const = default;
  };

  static std::vector<Step> plan(Box nodes, Point strength);
  static Coord aggregate_block(const std::vector<Step>& steps, int dim);
  void allocate(const Stencil<double>& stencil, const std::vector<Step>& steps);
  void correct(std::size_t depth);
  /// Sweeps, corrects and sweeps again. Each node is visited `before` the first sweep and `after` the last.
  using Visit = std::function<void(Range nodes)>;
  void descend(std::size_t depth, const Visit& before = {}, const Visit& after = {});

  std::vector<Step> steps_;
  std::vector<GridLevel> levels_;
  std::optional<AggregateCorrection> aggregates_;
  AlignedVector<float> row_;
};

}  // namespace nnlod
