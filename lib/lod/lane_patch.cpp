#include "lod/lane_patch.hpp"

#include <limits>

namespace nnlod {
namespace {

std::vector<int> nodal_variables(const PatchVariables& variables, const Window& free) {
  std::vector<int> list;
  for (const Coord node : free.box) list.push_back(variables.hat(free.origin + node));
  for (const Coord node : variables.nodes) list.push_back(variables.multiplier(node));
  for (int c = 0; c < 1 << free.box.dim; ++c) list.push_back(variables.centre(c));
  return list;
}

/// One dense front, whose last `kept` variables stay.
EliminationPlan single_front(int order, int kept) {
  Front front;
  for (int i = 0; i < order; ++i) front.variables.push_back(i);
  front.pivots = order - kept;
  front.leaves.push_back({0, {}});
  return {{front}, order};
}

}  // namespace

LanePatch::LanePatch(const Discretization& discretization, const ElementLayout& layout,
                     const ClampedSides& clamped, const Storage& storage)
    : variables_{discretization.patch_nodes()},
      centre_(Coord{} - discretization.patch_origin({})),
      free_(free_window(variables_.nodes, clamped)),
      traces_(plan_patch(discretization.mesh.dim, layout,
                         {discretization.patch_elements().extent, centre_, clamped})),
      nodal_variables_(nodal_variables(variables_, free_)),
      first_multiplier_(static_cast<int>(free_.box.count())),
      nodal_(single_front(static_cast<int>(order()), discretization.mesh.corners())),
      x_(discretization.mesh.corners() * order() * lanes()),
      reactions_(discretization.row_length() * lanes()) {
  for (const Front& front : traces_.plan().fronts) {
    std::vector<Kernels::Move>& moves = leaf_moves_.emplace_back();
    for (const Front::Leaf& leaf : front.leaves) {
      const Coord element = discretization.patch_elements().coord(leaf.index);
      const std::vector<Link> links = expand(leaf.runs);
      for (std::size_t a = 0; a < links.size(); ++a) {
        for (std::size_t b = 0; b <= a; ++b) {
          const auto [j, i] = std::minmax(links[a].local, links[b].local);
          moves.push_back(
              {static_cast<int>(lane_entry(links[a].variable, links[b].variable)),
               (i * (i + 1) / 2 + j) * storage.entry_stride + element[0] + element[1] * storage.row_stride});
        }
      }
    }
  }
  plan_nodal_system();
}

void LanePatch::plan_nodal_system() {
  const auto kept = [&](int a, int b) { return static_cast<int>(traces_.kept_entry(a, b)); };
  for (int i = 0; i < order(); ++i) {
    for (int j = 0; j <= i; ++j) {
      nodal_entries_.push_back(
          {static_cast<int>(lane_entry(i, j)), kept(nodal_variables_[i], nodal_variables_[j]), 1});
    }
    for (int node = 0; node < node_count(); ++node) {
      reaction_terms_.push_back(
          {node, kept(variables_.hat(variables_.nodes.coord(node)), nodal_variables_[i]), i});
    }
  }
}

void LanePatch::eliminate_traces(std::span<const LaneRun> runs) {
  traces_.factor(
      [&](int front, float* matrix) {
        for (const LaneRun& run : runs)
          traces_.kernels().add_moved(leaf_moves_[front], run.blocks - run.lanes.begin, run.lanes, matrix);
      },
      Factors::discard);
  additions_.clear();
}

void LanePatch::set_weight(int lane, int corner, double weight) {
  const auto node = static_cast<int>(variables_.nodes.index(centre_ + corner_offset(corner)));
  additions_.emplace_back(
      lane_entry(nodal_.plan().root().pivots + corner, first_multiplier_ + node) * lanes() + lane, weight);
}

void LanePatch::set_dirichlet(int lane, const Coord& node) {
  const auto hold = [&](Index i) {
    additions_.emplace_back(lane_entry(static_cast<int>(i), static_cast<int>(i)) * lanes() + lane,
                            std::numeric_limits<float>::infinity());
  };
  if (free_.contains(node)) hold(free_.index(node));
  hold(first_multiplier_ + variables_.nodes.index(node));
}

void LanePatch::solve() {
  nodal_.factor(
      [&](int, float* matrix) {
        nodal_.kernels().add_scaled(nodal_entries_, traces_.root(), matrix);
        for (const auto& [index, value] : additions_) matrix[index] += value;
      },
      Factors::keep);
  std::fill(x_.begin(), x_.end(), 0.0F);
  std::fill(reactions_.begin(), reactions_.end(), 0.0F);
  for (int corner = 0; corner < 1 << free_.box.dim; ++corner) {
    float* x = &x_[corner * order() * lanes()];
    std::fill_n(x + (nodal_.plan().root().pivots + corner) * lanes(), lanes(), 1.0F);
    nodal_.backward(x);
    nodal_.kernels().add_products(reaction_terms_, traces_.root(), x,
                                  &reactions_[corner * node_count() * lanes()]);
  }
}

}  // namespace nnlod
