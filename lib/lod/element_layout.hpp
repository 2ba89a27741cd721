#pragma once

#include "domain/window.hpp"
#include "solvers/linalg/elimination_plan.hpp"

namespace nnlod {

/// Whether an element carries the Lagrange multipliers of I_H, one per corner. Without them, `hat` is
/// just the place of a corner's value.
enum class Multipliers { without, with };

/// The unknowns of one coarse element.
///
/// A function is written as a coarse function plus a fine one that vanishes at the corners. The element's
/// block has the traces, which are the fine values on its boundary, edge by edge and face by face; then
/// per corner the amplitude of the hat and its multiplier. The interior values follow the block.
/// In this basis, data from the coarse mesh on a side just means that the side's traces are zero.
class ElementLayout {
 public:
  static constexpr int at_corner = -1;

  ElementLayout(const Box& fine_cells, Multipliers multipliers);

  int trace_count() const { return trace_count_; }
  int hat(int corner) const { return trace_count_ + per_corner_ * corner; }
  int multiplier(int corner) const { return hat(corner) + 1; }
  int block_size() const { return hat(1 << dim_); }
  /// The same with multipliers, without numbering the nodes.
  static Index block_size(const Box& fine_cells);

  /// The unknown of a fine node, or `at_corner`.
  int of_node(Index node) const { return of_node_[node]; }

  /// Per element of a box: the links of its traces to variables from `first_variable` on, shared between
  /// neighbours. Traces on a clamped side of the box get none.
  std::vector<std::vector<Link>> link_traces(const Box& elements, const ClampedSides& clamped,
                                             int first_variable) const;

  /// Whether a trace lies on a face of the element.
  bool trace_on_face(int trace, int face) const;

 private:
  /// An edge or face. Along each axis its place is 0 (low side), 1 (between) or 2 (high side).
  struct Part {
    Coord place;
    Range traces;
  };

  int dim_;
  int per_corner_;
  int trace_count_ = 0;
  std::vector<Part> parts_;
  std::vector<int> of_node_;
};

}  // namespace nnlod
