#pragma once

#include "lod/lane_blocks.hpp"

namespace nnlod {

/// Solves padded patch problems in single precision: one in each lane, for `lane_columns` loads on its
/// centre.
///
/// All patches have one shape, and the domain's boundary enters through the data. Elements outside have no
/// block, and a zero or infinite pivot holds its variable at zero. A hat is held by a stiff spring, whose
/// force is its reaction. So each variable goes as soon as its elements are merged, and the results come
/// from a back substitution.
///
/// A strip is a slice of a patch that is two elements wide along x. It keeps the variables on both of those
/// sides, and so serves every patch of its row that holds it.
class LanePatch {
 public:
  /// A patch of elements alone; one of strips and, after or before those, a slice of elements; or a strip.
  enum class Kind { elements, strips_first, strips_last, strip };

  /// The sides on which all of these patches are clamped, given their first elements.
  static ClampedSides common_sides(const Discretization& discretization, std::span<const Coord> origins);

  /// `blocks` must outlive this. A patch of strips takes their layout from `strip`.
  LanePatch(const Discretization& discretization, const LaneBlocks& blocks, const ClampedSides& clamped,
            Kind kind, const LanePatch* strip = nullptr);

  /// Moves each lane in use to the patch or strip that begins at an element, and clears the loads.
  void move_to(std::span<const Coord> origins);
  /// The column of B, on the rows of the centre's block.
  float& load(int lane, int column, int row) { return loads_[load_entry(0, column, row) + lane]; }
  /// Makes the loads those of a local matrix: the centre's hats, cut off outside it.
  void load_hats();
  /// `strips` are those of this patch, along x, and have been factored.
  void factor(std::span<LanePatch* const> strips = {});
  /// For a patch, after `factor` with the same strips.
  void solve(std::span<LanePatch* const> strips = {});

  /// The result at each node of the padded patch, times `factor`.
  void write_results(int lane, int column, double factor, std::span<double> results) const;
  /// In a patch of elements alone: the place of one of those, and the solution on a row of its block.
  int place(int lane, Index element) const { return places_[element * lanes() + lane]; }
  float value(int lane, int column, Index element, int row) const {
    const int variable = variables_[element][row];
    return variable < 0 ? 0 : x_[x_entry(variable, column) + lane];
  }

 private:
  using Move = LaneBlocks::Move;
  /// What a front takes from an element.
  struct Leaf {
    int element;
    std::vector<Move> moves;
  };
  struct FrontInput {
    std::vector<Leaf> leaves;
    std::vector<Move> loads;
  };

  int lanes() const { return blocks_.lanes(); }
  int block_size() const { return blocks_.layout().block_size(); }
  int centres() const { return kind_ == Kind::strip ? 2 : 1; }
  Index centre(int k) const;
  int first_column() const { return kept_ - centres() * lane_columns; }
  Index x_entry(int variable, int column) const {
    return (Index{variable} * lane_columns + column) * lanes();
  }
  int load_entry(int k, int column, int row) const {
    return ((k * lane_columns + column) * block_size() + row) * lanes();
  }
  std::span<const int> places(Index element) const {
    return std::span(places_).subspan(element * lanes(), lanes());
  }

  void number_variables(const ClampedSides& clamped);
  void link_strip(const LanePatch& strip, const Coord& first);
  EliminationPlan plan(const ClampedSides& clamped, const LanePatch* strip);
  LaneFactorization<float> make_factorization(const ClampedSides& clamped, const LanePatch* strip);
  void plan_inputs();
  void hold(int lane, const Coord& origin);

  Discretization discretization_;
  const LaneBlocks& blocks_;
  Kind kind_;
  Box elements_;
  /// The variables below `kept_` are a strip's sides, and then the columns of each centre.
  int kept_ = 0, count_ = 0;
  /// Per element, the variable of each row of its block, or -1; and those of each node.
  std::vector<std::vector<int>> variables_;
  std::vector<int> hats_, multipliers_;
  /// Per side that is not clamped.
  std::array<std::vector<int>, 6> side_traces_;
  /// Per strip: from its kept variables to the patch's, and from those of its inner nodes.
  std::vector<std::vector<Link>> strip_sides_, strip_nodes_;
  std::vector<Move> hat_moves_;
  LaneFactorization<float> factorization_;
  std::vector<FrontInput> inputs_;

  /// Per element and lane.
  std::vector<int> places_;
  bool is_empty_ = true;
  /// Per node and lane: the sum of the weights of I_H.
  std::vector<double> weights_;
  AlignedVector<float> loads_, diagonal_, x_;
};

}  // namespace nnlod
