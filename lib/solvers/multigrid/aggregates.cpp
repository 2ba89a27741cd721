#include "solvers/multigrid/aggregates.hpp"

#include <cmath>
#include <numeric>
#include <utility>

namespace nnlod {
namespace {

/// Two nodes are joined by a coupling that is this share of the largest coupling of either.
constexpr double strong_share = 0.1;

/// The first node of a node's tree, whose path is shortened on the way.
int root_of(int* parents, int node) {
  while (parents[node] != node) node = parents[node] = parents[parents[node]];
  return node;
}

}  // namespace

void Aggregates::join_within_blocks(const StencilSystem& system, const Coord& block) {
  const NodeGrid& grid = system.grid();
  const int dim = grid.dim(), centre = centre_of(dim);
  std::vector<float> largest(nodes_);
  int* parents = group_.data();
  Coord at = grid.coord(0);
  Box::Iterator position{at, grid.nodes().extent};
  for (int node = 0; node < nodes_; ++node, ++position) {
    parents[node] = node;
    if (system.held[node] != 0 || block == Coord{1, 1, 1}) continue;
    const std::array<double, 27> row = row_of(system.stencil, node);
    double most = 0;
    for (int n = 0; n < neighbourhood_of(dim); ++n) most = std::max(most, std::abs(row[n]));
    largest[node] = static_cast<float>(most);
    at = *position;
    const Coord within{at[0] % block[0], at[1] % block[1], at[2] % block[2]};
    for (int n = 0; n < centre; ++n) {
      const Coord offset = neighbour_offset(dim, n);
      const Index other = node + grid.step(offset);
      if (!Box{dim, block}.contains(within + offset) || other < 0 || system.held[other] != 0) continue;
      if (-row[n] <= strong_share * std::max(largest[node], largest[other])) continue;
      const int mine = root_of(parents, node), theirs = root_of(parents, static_cast<int>(other));
      parents[std::max(mine, theirs)] = std::min(mine, theirs);
    }
  }
}

Aggregates::Aggregates(const StencilSystem& system, const Coord& block) : nodes_(system.grid().count()) {
  const Comm& team = system.grid().team();
  Index count = 0;
  team.agree([&] {
    group_ = NodeArray<int>(system.grid());
    join_within_blocks(system, block);
    // A parent comes before its children, so it has its number by then.
    for (Index node = 0; node < nodes_; ++node) {
      const int parent = group_[node];
      group_[node] =
          system.held[node] != 0 ? -1 : (parent == node ? static_cast<int>(count++) : group_[parent]);
    }
  });
  const std::vector<Index> counts = team.all_gather<Index>({&count, 1});
  const Index first = std::accumulate(counts.begin(), counts.begin() + team.rank(), Index{0});
  own_ = {first, first + count};
  total_ = std::accumulate(counts.begin(), counts.end(), Index{0});
  for (Index node = 0; node < nodes_; ++node) group_[node] += group_[node] < 0 ? 0 : static_cast<int>(first);
  system.grid().exchange(group_.data());
}

CsrMatrix Aggregates::matrix(const StencilSystem& system) const {
  const int dim = system.grid().dim(), neighbours = neighbourhood_of(dim), centre = centre_of(dim);
  std::array<Index, 27> steps{};
  for (int n = 0; n < neighbours; ++n) steps[n] = system.grid().step(neighbour_offset(dim, n));
  // Each group's nodes as a linked list.
  std::vector<int> last(own_.size(), -1), previous(nodes_);
  for_each_node(
      [&](Index node, Index group) { previous[node] = std::exchange(last[group], static_cast<int>(node)); });

  // A row's sums are kept by column. The columns of other ranks lie in the two slices of the halo.
  Range columns = own_;
  const Index slice = system.grid().nodes().slice_size();
  for (Index node = -slice; node < nodes_ + slice; node += node == -1 ? nodes_ + 1 : 1) {
    if (Range{0, system.grid().nodes().count()}.contains(node + system.grid().own().begin * slice) &&
        group_[node] >= 0)
      columns = hull(columns, {group_[node], group_[node] + 1});
  }
  std::vector<double> sums(columns.size());
  std::vector<int> marked_by(columns.size(), -1), met;

  CsrMatrix matrix;
  matrix.order = total_;
  matrix.rows = own_;
  for (auto group = static_cast<int>(own_.begin); group < own_.end; ++group) {
    met = {group};
    double diagonal = 0;
    for (int node = last[group - own_.begin]; node >= 0; node = previous[node]) {
      const std::array<double, 27> row = row_of(system.stencil, node);
      diagonal += row[centre];
      for (int n = 0; n < neighbours; ++n) {
        const int other = group_[node + steps[n]];
        if (row[n] == 0 || other == group) continue;
        diagonal -= row[n];
        if (other < 0) continue;
        if (std::exchange(marked_by[other - columns.begin], group) != group) met.push_back(other);
        sums[other - columns.begin] += row[n];
      }
    }
    sums[group - columns.begin] = diagonal;
    std::ranges::sort(met);
    for (const int other : met) matrix.append(other, std::exchange(sums[other - columns.begin], 0.0));
    matrix.end_row();
  }
  return matrix;
}

}  // namespace nnlod
