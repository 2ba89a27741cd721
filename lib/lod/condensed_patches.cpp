#include "lod/patch_elimination.hpp"
#include "lod/patch_solver.hpp"
#include "solvers/linalg/dense_solver.hpp"
#include "solvers/linalg/petsc_session.hpp"

namespace nnlod {
namespace {

/// Patch problems by static condensation: each element is condensed once, a patch merges the blocks by nested
/// dissection, and KSP gets what remains.
///
/// The fine unknown w is written as hats plus a remainder that vanishes at the coarse nodes. So one variable
/// serves both as a part of w and for the result at its node, and the blocks couple it to the multipliers and
/// the loads as a part of w. `reduce` and `react` take those couplings out where it stands for the hat
/// itself.
class CondensedPatches : public PatchSolver {
 public:
  explicit CondensedPatches(ElementAssembler& assembler)
      : discretization_(assembler.discretization()),
        assembler_(assembler),
        blocks_(assembler),
        elimination_(discretization_, blocks_,
                     has_petsc_options("corrector_") ? LastSeparator::in_root : LastSeparator::eliminated) {}

  void start(std::span<const Index> elements, Factors factors) override {
    blocks_.start(elements);
    elimination_.start(elements, assembler_.border(), factors);
    sums_.clear();
  }

  void reduce(const Patch& patch, const PatchBorder& border, SmallMatrix& schur) override {
    blocks_.advance_to(patch);
    elimination_.eliminate(patch);
    sort_root(patch, border);
    gather(unknowns_, unknowns_, stiffness_);
    gather(unknowns_, inputs_, coupling_);
    if (spares_ksp_) {
      solve_positive_definite(stiffness_, responses_ = coupling_);
    } else {
      solver_.solve(stiffness_, coupling_, responses_);
    }
    gather(inputs_, inputs_, schur);
    add_transposed_product(-1, coupling_, responses_, schur);
    const ElementBlock& centre = blocks_.at(patch.element);
    for (int c = 0; c < mesh().corners(); ++c)
      schur(border.multiplier(patch.element + corner_offset(c)), border.centre_hat(c)) += centre.weights[c];
  }

  void react(const Patch& patch, const PatchBorder& border, const SmallMatrix& inputs,
             SmallMatrix& results) override {
    values_.reset(responses_.rows, inputs.columns);
    add_product(-1, responses_, inputs, values_);
    reactions_.reset(static_cast<int>(held_.size()), inputs.columns);
    gather(held_, unknowns_, coupling_);
    add_product(1, coupling_, values_, reactions_);
    gather(held_, inputs_, coupling_);
    add_product(1, coupling_, inputs, reactions_);

    results.reset(border.results(), inputs.columns);
    for (int k = 0; k < inputs.columns; ++k) {
      for (int i = 0; i < reactions_.rows; ++i) results(held_results_[i], k) = reactions_(i, k);
    }
    add_constraint_forces(patch, border, inputs, results);
    const SmallMatrix& loads = blocks_.at(patch.element).hat_loads;
    for (int p = 0; border.element.points == 0 && p < loads.columns; ++p) {
      for (int c = 0; c < mesh().corners(); ++c) {
        for (int k = 0; k < inputs.columns; ++k)
          results(border.hat(patch.element + corner_offset(c)), k) +=
              loads(c, p) * inputs(border.centre_load(p), k);
      }
    }
  }

  /// An element's interior is linear in its block's variables, so all patches add those up first.
  void add_corrector(const Patch& patch, const SmallMatrix& inputs, Slab& /*fine*/) override {
    const RegionPlan& plan = elimination_.plan();
    const std::vector<int>& in_root = plan.elimination.root().variables;
    values_.reset(responses_.rows, 1);
    add_product(-1, responses_, inputs, values_);
    std::vector<double> x(plan.elimination.variable_count);
    for (int i = 0; i < values_.rows; ++i) x[in_root[unknowns_[i]]] = values_(i, 0);
    for (int i = 0; i < inputs.rows; ++i) x[in_root[inputs_[i]]] = inputs(i, 0);
    elimination_.factorization().backward(x);
    for (const Coord offset : plan.elements) {
      const std::vector<int>& variables = plan.variables[plan.elements.index(offset)];
      std::vector<double>& sums = sums_[mesh().elements().index(patch.elements.origin + offset)];
      sums.resize(variables.size());
      for (std::size_t slot = 0; slot < sums.size(); ++slot) {
        if (variables[slot] >= 0) sums[slot] += x[variables[slot]];
      }
    }
  }

  void finish(Slab& fine) override { blocks_.extend(sums_, fine); }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }

  /// A hat is held at zero on the rim, and where the remainder alone spans w: at a fixed or inactive node.
  void sort_root(const Patch& patch, const PatchBorder& border) {
    const int pivots = elimination_.plan().elimination.root().pivots;
    const PatchVariables variables{patch.nodes.box, border.element.shared(), border.element.own()};
    const Window inside = free_window(patch.nodes.box, patch.shape.clamped);
    for (std::vector<int>* list : {&unknowns_, &inputs_, &held_, &held_results_}) list->clear();
    for (int i = 0; i < pivots; ++i) unknowns_.push_back(i);
    for (const Coord node : patch.nodes.box) {
      inputs_.push_back(pivots + variables.multiplier(node));
      const Coord own = patch.nodes.origin + node;
      if (inside.contains(node) &&
          (discretization_.site.is_plain() ||
           discretization_.site.node(mesh().fine_node_at(own), mesh().refine).is_free())) {
        unknowns_.push_back(pivots + variables.hat(node));
      } else {
        held_.push_back(pivots + variables.hat(node));
        held_results_.push_back(border.hat(own));
      }
    }
    for (int k = 0; k < variables.per_centre(); ++k) inputs_.push_back(pivots + variables.centre(k));
    for (int k = 0; k < variables.shared_count; ++k) {
      held_.push_back(pivots + variables.shared(k));
      held_results_.push_back(border.node_count() + k);
    }
  }

  void gather(const std::vector<int>& rows, const std::vector<int>& columns, SmallMatrix& part) const {
    part.reset(static_cast<int>(rows.size()), static_cast<int>(columns.size()));
    for (int j = 0; j < part.columns; ++j) {
      for (int i = 0; i < part.rows; ++i) part(i, j) = elimination_.factorization().root(rows[i], columns[j]);
    }
  }

  void add_constraint_forces(const Patch& patch, const PatchBorder& border, const SmallMatrix& inputs,
                             SmallMatrix& results) const {
    for (const Coord offset : patch.elements.box) {
      const Coord element = patch.elements.origin + offset;
      const std::array<double, 8>& weights = blocks_.at(element).weights;
      for (int c = 0; c < mesh().corners(); ++c) {
        const int node = border.multiplier(element + corner_offset(c));
        for (int k = 0; k < inputs.columns; ++k) results(node, k) += weights[c] * inputs(node, k);
      }
    }
  }

  const Discretization& discretization_;
  const ElementAssembler& assembler_;
  BlockCache blocks_;
  PatchElimination elimination_;
  DenseSolver solver_{"corrector"};
  /// In 1D a few hats remain, and a call of KSP would be a third of a patch's time.
  bool spares_ksp_ = discretization_.mesh.dim == 1 && !has_petsc_options("corrector_");
  /// By element, the sums over the pass of its `RegionPlan::variables`.
  std::map<Index, std::vector<double>> sums_;

  /// Positions in the current patch's root: KSP's unknowns, the inputs in the border's order, and what is
  /// held at zero, with the result that each of those gives.
  std::vector<int> unknowns_, inputs_, held_, held_results_;
  SmallMatrix stiffness_, coupling_, responses_, values_, reactions_;
};

}  // namespace

std::unique_ptr<PatchSolver> make_condensed_patches(ElementAssembler& assembler) {
  return std::make_unique<CondensedPatches>(assembler);
}

}  // namespace nnlod
