#include <map>
#include <tuple>

#include "lod/bordered_condenser.hpp"
#include "lod/patch_solver.hpp"
#include "solvers/linalg/dense_factorization.hpp"
#include "solvers/linalg/dense_solver.hpp"

namespace nnlod {
namespace {

/// Patch problems by static condensation: each element is condensed once, a patch merges the blocks by nested
/// dissection, and KSP gets the last separator.
class CondensedPatches : public PatchSolver {
 public:
  explicit CondensedPatches(ElementAssembler& assembler)
      : mesh_(assembler.discretization().mesh), assembler_(assembler), condenser_(assembler) {}

  void start(std::span<const Index> elements, Factors factors) override {
    factors_ = factors;
    std::vector<bool> needed(mesh_.elements().count());
    for (const Index e : elements) {
      const Patch patch(assembler_.discretization(), e);
      for (int leaf = 0; leaf < patch.elements.box.count(); ++leaf) needed[element_of(patch, leaf)] = true;
    }
    members_.clear();
    for (Index e = 0; e < std::ssize(needed); ++e) {
      if (needed[e]) members_.push_back(e);
    }
    condensed_ = 0;
    drop_blocks_before(mesh_.elements().count());
    unknowns_.clear();
  }

  void reduce(const Patch& patch, const PatchBorder& border, SmallMatrix& schur) override {
    provide_blocks(patch);
    auto [found, is_new] = plans_.try_emplace({patch.shape, border.inputs(), border.size()});
    if (is_new) found->second = plan(patch, border);
    plan_ = &found->second;
    factorization_.factor(
        *plan_, [&](int leaf) { return blocks_.at(element_of(patch, leaf)).data(); }, condenser_.block_size(),
        factors_);

    const int pivots = plan_->root().pivots;
    copy_root({0, pivots}, {0, pivots}, separator_);
    copy_root({0, pivots}, {pivots, pivots + border.inputs()}, coupling_);
    solver_.solve(separator_, coupling_, responses_);
    copy_root({0, pivots}, {pivots, pivots + border.size()}, coupling_);
    copy_root({pivots, pivots + border.size()}, {pivots, pivots + border.inputs()}, schur);
    add_transposed_product(-1, coupling_, responses_, schur);
  }

  /// An element's interior is linear in its block's variables, so all patches add those up first.
  void add_corrector(const Patch& patch, const SmallMatrix& inputs, Slab& /*fine*/) override {
    std::vector<double> x = inputs.values;
    x.resize(plan_->variable_count);
    SmallMatrix on_separator(responses_.rows, 1);
    add_product(-1, responses_, inputs, on_separator);
    for (int i = 0; i < on_separator.rows; ++i) x[plan_->root().variables[i]] = on_separator(i, 0);
    factorization_.backward(x);
    for (const Front& front : plan_->fronts) {
      for (const Front::Leaf& leaf : front.leaves) {
        std::vector<double>& sums = unknowns_[element_of(patch, leaf.index)];
        sums.resize(condenser_.block_size());
        for (const Link& link : expand(leaf.runs)) sums[link.local] += x[front.variables[link.variable]];
      }
    }
  }

  void finish(Slab& fine) override {
    for (std::size_t first = 0; first < members_.size(); first += condenser_.lanes()) {
      std::vector<const std::vector<double>*> unknowns;
      for (const Index e : factor_batch(first)) unknowns.push_back(&unknowns_.at(e));
      condenser_.extend(unknowns, fine);
    }
  }

 private:
  Index element_of(const Patch& patch, int leaf) const {
    return mesh_.elements().index(patch.elements.coord(leaf));
  }

  std::span<const Index> factor_batch(std::size_t first) {
    const auto batch = std::span(members_).subspan(
        first, std::min<std::size_t>(condenser_.lanes(), members_.size() - first));
    condenser_.factor(batch);
    return batch;
  }

  void drop_blocks_before(Index element) {
    while (!blocks_.empty() && blocks_.begin()->first < element)
      spare_blocks_.push_back(std::move(blocks_.extract(blocks_.begin()).mapped()));
  }

  void provide_blocks(const Patch& patch) {
    // No later patch reaches further back than this one would if it were padded.
    drop_blocks_before(mesh_.elements().index(patch.padded_nodes.origin));
    const Index last = element_of(patch, static_cast<int>(patch.elements.box.count()) - 1);
    while (condensed_ < members_.size() && members_[condensed_] <= last) {
      std::vector<std::vector<double>*> blocks;
      for (const Index e : factor_batch(condensed_)) {
        blocks.push_back(&blocks_[e]);
        if (spare_blocks_.empty()) continue;
        blocks.back()->swap(spare_blocks_.back());
        spare_blocks_.pop_back();
      }
      condenser_.write_blocks(blocks);
      condensed_ += blocks.size();
    }
  }

  /// The border is kept. After it come the fine values at the coarse nodes, and the other traces.
  EliminationPlan plan(const Patch& patch, const PatchBorder& border) const {
    const ElementLayout& layout = condenser_.layout();
    const Window free = free_window(patch.nodes.box, patch.shape.clamped);
    std::vector<std::vector<Link>> links = layout.link_traces(
        patch.elements.box, patch.shape.clamped, border.size() + static_cast<int>(free.box.count()));
    for (const Coord offset : patch.elements.box) {
      std::vector<Link>& mine = links[patch.elements.box.index(offset)];
      for (int c = 0; c < mesh_.corners(); ++c) {
        const Coord node = offset + corner_offset(c);
        if (free.contains(node))
          mine.push_back({layout.hat(c), border.size() + static_cast<int>(free.index(node))});
      }
      for (const Link& link : border.links(patch.elements.origin + offset, offset == patch.shape.centre))
        mine.push_back({layout.block_size() + link.local, link.variable});
    }
    return plan_dissection(patch.elements.box, links, border.size(), 2);
  }

  void copy_root(Range rows, Range columns, SmallMatrix& part) const {
    part.reset(static_cast<int>(rows.size()), static_cast<int>(columns.size()));
    for (int j = 0; j < part.columns; ++j) {
      for (int i = 0; i < part.rows; ++i)
        part(i, j) =
            factorization_.root(static_cast<int>(rows.begin) + i, static_cast<int>(columns.begin) + j);
    }
  }

  Mesh mesh_;
  ElementAssembler& assembler_;
  BorderedCondenser condenser_;
  /// By the shape of the patch and of its border.
  std::map<std::tuple<PatchShape, int, int>, EliminationPlan> plans_;
  DenseFactorization factorization_;
  DenseSolver solver_{"corrector"};

  /// Of the pass: the elements in its patches, how many of them are condensed, the blocks still in reach, and
  /// the sums of the blocks' variables.
  Factors factors_ = Factors::discard;
  std::vector<Index> members_;
  std::size_t condensed_ = 0;
  std::map<Index, std::vector<double>> blocks_, unknowns_;
  std::vector<std::vector<double>> spare_blocks_;

  /// Of the current patch.
  const EliminationPlan* plan_ = nullptr;
  SmallMatrix separator_, coupling_, responses_;
};

}  // namespace

std::unique_ptr<PatchSolver> make_condensed_patches(ElementAssembler& assembler) {
  return std::make_unique<CondensedPatches>(assembler);
}

}  // namespace nnlod
