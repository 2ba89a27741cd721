#include "schemes/fine_load.hpp"

#include <bit>
#include <unordered_map>

#include "parallel/slices.hpp"
#include "schemes/face_nodes.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

/// Visits the nodes of the cells `grid` whose hats are not zero at a node of `fine`, with their values there.
template <class Visit>
void for_each_hat(const Box& grid, const Box& fine, const Coord& node, const Visit& visit) {
  Coord first{};
  Point t{};
  for (int axis = 0; axis < grid.dim; ++axis) {
    const int step = fine.extent[axis] / grid.extent[axis];
    first[axis] = node[axis] / step;
    t[axis] = static_cast<double>(node[axis] % step) / step;
  }
  for (int c = 0; c < 1 << grid.dim; ++c) {
    if (const double value = hat(grid.dim, c, t); value > 0) visit(first + corner_offset(c), value);
  }
}

void add_faces(const Domain& domain, const Problem& problem, const NodeGrid& grid,
               const FineBoundary& boundary, NodeLoad& load) {
  const Box fine = domain.mesh.fine_cells(), cells = problem.face_grid.value_or(fine);
  // Per node of `cells`, its faces and its value.
  std::unordered_map<Index, std::pair<unsigned, double>> known;
  for (const Index node : boundary.on_faces()) {
    std::optional<double> first;
    double rise = 0;
    std::array<double, face_outlets> weights{};
    for_each_hat(cells, fine, grid.coord(node), [&](const Coord& at, double weight) {
      const auto [entry, is_new] = known.try_emplace(cells.nodes().index(at));
      auto& [faces, value] = entry->second;
      if (is_new) {
        faces = dirichlet_faces_of(domain, cells, at);
        value = dirichlet_value_at(domain.mesh, problem, cells, at, faces);
      }
      // As a sum of differences, a constant stays exact.
      first = first.value_or(value);
      rise += weight * (value - *first);
      for (int face = 0; face < face_outlets; ++face)
        weights[face] += (faces >> face & 1) * weight / std::popcount(faces);
    });
    load.held.emplace_back(node, first.value_or(0) + rise);
    for (int face = 0; face < face_outlets; ++face) {
      if (weights[face] > 0) load.shares.push_back({node, face, weights[face]});
    }
  }
}

void assemble_sources(const Domain& domain, const Problem& problem, const NodeGrid& grid, NodeLoad& load) {
  const Comm& team = grid.team();
  const Box cells = domain.mesh.fine_cells();
  const Range slices = intersect(grid.own(), {0, cells.slice_count()});
  Slab mine;
  LoadTotals totals;
  team.agree([&] {
    load.sources = NodeArray<double>(grid);
    mine = Slab(cells.nodes(), slices.empty() ? Range{} : Range{slices.begin, slices.end + 1});
    if (!slices.empty()) totals = add_load(domain, problem, cells, window_of(cells, slices), mine.values);
  });
  exchange_slices(team, mine.whole.slice_size(), mine.slices, mine.values, grid.own(),
                  std::span(load.sources.data(), grid.count()));
  load.sum_sources(grid, totals);
}

}  // namespace

NodeLoad fine_load(const Domain& domain, const Problem& problem, const NodeGrid& grid,
                   const FineBoundary& boundary, bool has_storage) {
  NodeLoad load(domain, problem, boundary.leakage());
  if (has_storage) load.add_storage();
  grid.team().agree([&] {
    add_faces(domain, problem, grid, boundary, load);
    for (const auto& [node, cells] : boundary.fixed()) {
      load.held.emplace_back(node, cells.value);
      for (int k = 0; k < cells.fixed; ++k)
        load.shares.push_back({node, face_outlets + cells.boundary[k], 1.0 / cells.fixed});
    }
  });
  load.subtract_datum(domain.site, grid.team());
  if (has_sources(domain, problem)) assemble_sources(domain, problem, grid, load);
  return load;
}

NodeLoad adjoint_load(NodeLoad load, const NodeGrid& grid, const FineBoundary& boundary,
                      const NodeArray<double>& by_node, std::span<const double> by_outlet) {
  // The shares follow the order of the held nodes.
  auto share = load.shares.begin();
  for (auto& [node, value] : load.held) {
    for (value = 0; share != load.shares.end() && share->node == node; ++share)
      value += share->weight * by_outlet[share->outlet];
  }
  std::ranges::transform(boundary.leakage().cells, load.leak_values.begin(),
                         [&](const Leakage::Cell& cell) { return by_outlet[cell.outlet]; });
  if (load.sources.empty()) load.sources = NodeArray<double>(grid);
  std::ranges::transform(by_node.storage(), load.sources.storage().begin(), std::negate<>());
  load.sum_sources(grid);
  return load;
}

}  // namespace nnlod
