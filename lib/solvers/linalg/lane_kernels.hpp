#pragma once

#include <span>

#include "solvers/linalg/elimination_plan.hpp"

namespace nnlod {

/// Kernels for many small problems at once, one in each lane of a vector. An "entry" is one vector:
/// the same number of every problem. Arrays of entries start on a cache line.
///
/// A front is its lower triangle by rows, in whole tiles of 4 x 4 entries. Before each row lies a zero,
/// which stands for the columns that its parent has and it lacks.
inline constexpr int lane_tile = 4;
/// The vectors that `LaneKernels::extend` finds together.
inline constexpr int lane_columns = 4;
inline Index lane_row(int i) {
  const Index tiles = i / lane_tile;
  return lane_tile * (tiles + 1) * (lane_tile * tiles / 2 + i % lane_tile) + i + 1;
}
inline Index lane_entry(int i, int j) { return lane_row(std::max(i, j)) + std::min(i, j); }
inline Index lane_front_entries(int order) { return lane_row(static_cast<int>(round_up(order, lane_tile))); }

template <class T>
struct LaneKernels {
  struct Scaled {
    int to;
    int from;
    T factor;
  };
  struct Product {
    int to;
    int left;
    int right;
  };
  /// Here `from` counts numbers, not entries, and need not be aligned.
  struct Move {
    int to;
    int from;
  };
  /// A child's front, and its row for each row of the parent's tiles, or -1. The rows increase.
  struct Remainder {
    const T* front;
    const int* rows;
  };
  /// What a front is the sum of.
  struct Terms {
    /// Two at most.
    std::span<const Remainder> remainders;
    /// Whether what its matrix holds counts too.
    bool is_filled;
    /// By variable, for the pivots; or null.
    const T* diagonal;
  };

  int lanes;

  void (*add_scaled)(std::span<const Scaled> terms, const T* in, T* out);
  void (*add_products)(std::span<const Product> terms, const T* left, const T* right, T* out);
  /// Adds in the given lanes only, but reads whole vectors.
  void (*add_moved)(std::span<const Move> moves, const T* in, Range lanes, T* out);
  /// Copies consecutive entries to every `stride`th number, which is a multiple of the lanes.
  void (*spread)(const T* in, int entries, int stride, T* out);

  /// Sets the matrix to the sum of the terms. Then L D L' without pivoting: leaves L and 1 / D in the pivots'
  /// columns, and the Schur complement in the others. A variable whose pivot is zero or infinite is held at
  /// zero. `scratch` has room for `lane_tile * pivots` entries, and `zeros` is a row of the largest
  /// remainder, with the zero before it.
  void (*eliminate)(const Front& front, const Terms& terms, T* matrix, T* scratch, const T* zeros);

  /// Copies the pivots' columns of an eliminated matrix to `factor`: `front.factor_size()` entries, by rows.
  /// The matrix has `skipped` further pivots before those of `front`.
  void (*pack)(const Front& front, int skipped, const T* matrix, T* factor);
  /// `x` is indexed by variable.
  void (*forward)(const Front& front, const T* factor, T* x);
  void (*backward)(const Front& front, const T* factor, T* x);
  /// `backward` for right sides of zero. `x` has `lane_columns` entries for each variable.
  void (*extend)(const Front& front, const T* factor, T* x);
};

/// The kernels for this processor, for float or double.
template <class T>
const LaneKernels<T>& lane_kernels();

}  // namespace nnlod
