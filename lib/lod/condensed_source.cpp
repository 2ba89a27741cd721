#include "lod/condensed_source.hpp"

#include "lod/patch_elimination.hpp"
#include "solvers/linalg/dense_solver.hpp"
#include "solvers/linalg/petsc_session.hpp"

namespace nnlod {
namespace {

/// Solves the system of the tuned form in docs/method.md on each patch.
class CondensedSource : public LocalMatrixSource {
 public:
  explicit CondensedSource(const Discretization& discretization)
      : discretization_(discretization),
        blocks_(discretization),
        elimination_(discretization, blocks_,
                     has_petsc_options("corrector_") ? LastSeparator::in_root : LastSeparator::eliminated) {}

  Range needed_slices(Range elements) const override {
    return cell_slices_around(mesh(), elements, discretization_.layers);
  }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    const Index length = discretization_.row_length();
    blocks_.start(medium, elements);
    elimination_.start(elements);
    for (Index e = elements.begin; e < elements.end; ++e) {
      const std::span<double> row = rows.subspan((e - elements.begin) * length, length);
      const Patch patch(discretization_, e);
      blocks_.advance_to(e);
      solve(patch);
      write_row(patch, row);
      check_local_matrix(row, mesh().corners(), e);
    }
  }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }
  const EliminationPlan& plan() const { return elimination_.plan().elimination; }

  Index element_of_leaf(const Patch& patch, int leaf) const {
    return mesh().elements().index(patch.elements.coord(leaf));
  }

  /// Sorts the root's positions into `inner_`, `inputs_` and `rim_`.
  void classify_root(const Patch& patch) {
    const int pivots = plan().root().pivots;
    const PatchVariables variables{patch.nodes.box};
    const Window free = free_window(patch.nodes.box, patch.shape.clamped);
    inner_.clear();
    inputs_.clear();
    rim_.clear();
    for (int i = 0; i < pivots; ++i) inner_.push_back(i);
    for (const Coord node : patch.nodes.box) {
      (free.contains(node) ? inner_ : rim_).push_back(pivots + variables.hat(node));
      if (patch.constrained.contains(patch.nodes.origin + node))
        inputs_.push_back(pivots + variables.multiplier(node));
    }
    for (int c = 0; c < mesh().corners(); ++c) inputs_.push_back(pivots + variables.source(c));
  }

  void gather(const std::vector<int>& rows, const std::vector<int>& columns, SmallMatrix& part) const {
    part.reset(static_cast<int>(rows.size()), static_cast<int>(columns.size()));
    for (int j = 0; j < part.columns; ++j) {
      for (int i = 0; i < part.rows; ++i) part(i, j) = elimination_.factorization().root(rows[i], columns[j]);
    }
  }

  /// Leaves the solutions for the centre's hats in `inner_values_` and `input_values_`.
  void solve(const Patch& patch) {
    elimination_.eliminate(patch);
    classify_root(patch);
    gather(inner_, inner_, stiffness_);
    gather(inner_, inputs_, coupling_);
    solver_.solve(stiffness_, coupling_, response_);
    gather(inputs_, inputs_, schur_);
    add_transposed_product(-1, coupling_, response_, schur_);
    solve_multipliers(patch);
    inner_values_.reset(response_.rows, mesh().corners());
    add_product(-1, response_, input_values_, inner_values_);
  }

  void solve_multipliers(const Patch& patch) {
    const int corners = mesh().corners();
    const int count = schur_.rows - corners;
    SmallMatrix matrix(count, count);
    SmallMatrix multipliers(count, corners);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j <= i; ++j) matrix(i, j) = -schur_(i, j);
      for (int c = 0; c < corners; ++c) multipliers(i, c) = schur_(i, count + c);
    }
    const std::array<double, 8>& weights = blocks_.weights(mesh().elements().index(patch.element));
    for (int c = 0; c < corners; ++c) {
      const Coord node = patch.element + corner_offset(c);
      if (patch.constrained.contains(node)) multipliers(patch.constrained.index(node), c) += weights[c];
    }
    solve_positive_definite(matrix, multipliers);
    input_values_.reset(schur_.rows, corners);
    for (int c = 0; c < corners; ++c) {
      for (int i = 0; i < count; ++i) input_values_(i, c) = multipliers(i, c);
      input_values_(count + c, c) = 1;
    }
  }

  /// The reactions on the rim, plus the forces of the constraints.
  void write_row(const Patch& patch, std::span<double> row) {
    const int corners = mesh().corners();
    SmallMatrix reactions(static_cast<int>(rim_.size()), corners);
    gather(rim_, inner_, coupling_);
    add_product(1, coupling_, inner_values_, reactions);
    gather(rim_, inputs_, coupling_);
    add_product(1, coupling_, input_values_, reactions);

    std::fill(row.begin(), row.end(), 0.0);
    for (int i = 0; i < reactions.rows; ++i) {
      const Coord node = patch.nodes.coord((rim_[i] - plan().root().pivots) / 2);
      for (int j = 0; j < corners; ++j) row[patch.row_entry(node, j)] = reactions(i, j);
    }
    for (int leaf = 0; leaf < patch.elements.box.count(); ++leaf) {
      const std::array<double, 8>& weights = blocks_.weights(element_of_leaf(patch, leaf));
      for (int c = 0; c < corners; ++c) {
        const Coord node = patch.elements.coord(leaf) + corner_offset(c);
        if (!patch.constrained.contains(node)) continue;
        for (int j = 0; j < corners; ++j) {
          row[patch.row_entry(node, j)] += weights[c] * input_values_(patch.constrained.index(node), j);
        }
      }
    }
  }

  Discretization discretization_;
  BlockCache blocks_;
  PatchElimination elimination_;
  DenseSolver solver_{"corrector"};

  /// Positions in the root: the unknowns of KSP's system, the multipliers and then the centre's hats, and the
  /// hats on the rim.
  std::vector<int> inner_, inputs_, rim_;
  SmallMatrix stiffness_, coupling_, response_, schur_;
  /// One column per corner of the centre.
  SmallMatrix inner_values_, input_values_;
};

}  // namespace

std::unique_ptr<LocalMatrixSource> make_condensed_source(const Discretization& discretization) {
  return std::make_unique<CondensedSource>(discretization);
}

}  // namespace nnlod
