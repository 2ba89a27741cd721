#pragma once

#include <memory>

#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

class AggregateCorrection;
struct GridLevel;

/// How the cycle finds the part of the error that sweeps leave.
enum class Coarsening {
  /// On ever coarser grids. Weakly coupled axes are halved later than the others.
  geometric,
  /// In 3D, for terms or an `axial` stencil. Sweeps solve whole lines along axis 1, and the grids keep all
  /// its
  /// nodes. So it does not matter where and how tightly the layers across that axis are joined.
  lines,
  /// By `AggregateCorrection`: dearer, but it also finds the islands that coarse grids cannot resolve.
  aggregated
};

/// One V-cycle of multigrid in single precision: a symmetric approximation of a stencil's inverse.
/// All functions but the accessors are collective.
class Cycle {
 public:
  Cycle();
  ~Cycle();

  /// For a system in 2D or 3D.
  void set_up(const StencilSystem& system, Coarsening coarsening);

  /// Both arrays run over this rank's nodes. The result is 0 at held nodes. `size` is a power of two that
  /// brings the load into the range of single precision.
  void apply(const double* load, double size, double* x);

  /// The same from `load()` to `result()`, which are the `data()` of node arrays. Each node is visited
  /// `before` its load is read, and `after` its result is written.
  using Visit = std::function<void(Range nodes)>;
  void apply(const Visit& before, const Visit& after);
  float* load();
  float* result();

 private:
  void set_up_finest(const StencilSystem& system, bool has_lines);
  void correct(std::size_t depth);
  /// Sweeps, corrects and sweeps again.
  void descend(std::size_t depth, const Visit& before = {}, const Visit& after = {});

  std::vector<GridLevel> levels_;
  std::unique_ptr<AggregateCorrection> aggregates_;
  /// For a row, or with lines a slice.
  AlignedVector<float> room_;
};

}  // namespace nnlod
