#include <map>
#include <utility>

#include "domain/history.hpp"
#include "field/blocks.hpp"
#include "methods/levels/coarsened.hpp"

namespace nnlod {
namespace {

/// The points of one boundary, block by block.
class BoundaryBlocks {
 public:
  BoundaryBlocks(CellBoundary boundary, const Box& cells, const Box& blocks) : fine_(std::move(boundary)) {
    std::map<Index, std::vector<Index>> by_block;
    for (Index point = 0; point < std::ssize(fine_.cells); ++point)
      by_block[blocks.index(block_of(cells.coord(fine_.cells[point].index), cells, blocks))].push_back(point);
    positions_.resize(fine_.cells.size());
    for (auto& [block, points] : by_block) {
      for (const Index point : points) positions_[point] = std::ssize(members_);
      members_.emplace_back(block, std::move(points));
    }
  }

  CellBoundary merged_boundary() const {
    CellBoundary result{fine_.name, fine_.kind, {}};
    for (Index position = 0; position < std::ssize(members_); ++position)
      result.cells.push_back(merged_cell(position));
    return result;
  }

  /// Makes a change, and returns that of its block.
  History::Change apply(const History::Change& change) {
    fine_.cells[change.point].value = change.value;
    fine_.cells[change.point].conductance = change.conductance;
    const CellBoundary::Cell block = merged_cell(positions_[change.point]);
    return {change.time, change.kind,      change.boundary, positions_[change.point],
            block.value, block.conductance};
  }

 private:
  CellBoundary::Cell merged_cell(Index position) const {
    const bool is_fixed = fine_.kind == CellBoundary::Kind::fixed;
    double weights = 0, values = 0;
    for (const Index point : members_[position].second) {
      const CellBoundary::Cell& cell = fine_.cells[point];
      if (std::isnan(cell.value)) continue;
      weights += is_fixed ? 1 : cell.conductance;
      values += (is_fixed ? 1 : cell.conductance) * cell.value;
    }
    return {members_[position].first, weights > 0 ? values / weights : (is_fixed ? NAN : 0),
            is_fixed ? 0 : weights};
  }

  CellBoundary fine_;
  std::vector<std::pair<Index, std::vector<Index>>> members_;
  /// Per point, the position of its block among those.
  std::vector<Index> positions_;
};

/// The means over the blocks of a function of the active cells and their centres, and of 0 in the others.
template <class Function>
std::vector<double> block_values(const Domain& domain, int factor, const Function& function) {
  Slab values(domain.mesh.cells());
  for (const Coord cell : values.whole) {
    if (!domain.site.is_active(cell)) continue;
    const Point centre = domain.mesh.point_at(values.whole, {cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5});
    values[cell] = function(centre, values.whole.index(cell));
  }
  return block_means(values, values.slices, merged(values.whole, factor)).values;
}

}  // namespace

CellBoundary coarsened(const CellBoundary& boundary, const Box& cells, int factor) {
  return BoundaryBlocks(boundary, cells, merged(cells, factor)).merged_boundary();
}

History coarsened(const Domain& domain, const Problem& fine, const Problem& coarse, int factor) {
  const History& given = *fine.history;
  const Box cells = domain.mesh.cells(), blocks = merged(cells, factor);
  History history = given;
  history.cell_storage = std::make_shared<const std::vector<double>>(
      block_values(domain, factor, [&](const Point& at, Index cell) { return given.storage_at(at, cell); }));
  if (given.cell_initial) {
    std::vector<double> means =
        block_values(domain, factor, [&](const Point& at, Index cell) { return given.initial_at(at, cell); });
    const Slab shares = active_shares(domain, factor);
    for (std::size_t block = 0; block < means.size(); ++block)
      means[block] /= shares.values[block] > 0 ? shares.values[block] : 1;
    history.cell_initial = std::make_shared<const std::vector<double>>(std::move(means));
  }

  std::vector<BoundaryBlocks> boundaries;
  for (CellBoundary& boundary : history.boundaries)
    boundary = boundaries.emplace_back(boundary, cells, blocks).merged_boundary();
  std::vector<double> in_cells, in_blocks;
  if (fine.cell_source) in_cells = *fine.cell_source, in_blocks = *coarse.cell_source;
  for (History::Change& change : history.changes) {
    if (change.kind == History::Change::Kind::boundary) change = boundaries[change.boundary].apply(change);
    if (change.kind != History::Change::Kind::source) continue;
    const Coord block = block_of(cells.coord(change.point), cells, blocks);
    double rise = change.value - std::exchange(in_cells[change.point], change.value);
    for (int axis = 0; axis < 3; ++axis)
      rise /= static_cast<double>(cells_of(block[axis], cells.extent[axis], blocks.extent[axis]).size());
    change.point = blocks.index(block);
    change.value = in_blocks[change.point] += rise;
  }
  return history;
}

}  // namespace nnlod
