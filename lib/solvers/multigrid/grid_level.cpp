#include "solvers/multigrid/grid_level.hpp"

namespace nnlod {
namespace {

/// The ends repeat the step next to them.
int step_after(const std::vector<int>& kept, int k) {
  if (kept.size() == 1) return 2;
  const int from = std::clamp(k, 0, static_cast<int>(kept.size()) - 2);
  return kept[from + 1] - kept[from];
}

/// Visits the first node of each row of this rank, or of each slice.
template <class Visit>
void for_each_start(const NodeGrid& grid, Index length, const Visit& visit) {
  for (Index first = 0; first < grid.count(); first += length) visit(first, grid.coord(first));
}

void find_runs_along_rows(const NodeGrid& fine, GridLevel& level) {
  const std::vector<int>& kept = level.thinning.kept;
  std::vector<CoarseRun> pieces;
  for (int k = 0; k < std::ssize(kept); ++k) {
    const int before = step_after(kept, k - 1), after = step_after(kept, k);
    if (pieces.empty() || pieces.back().before != before || pieces.back().after != after)
      pieces.push_back({k, {}, 0, kept[k], before, after, after});
    ++pieces.back().count;
  }
  for_each_start(level.grid(), level.grid().row_length(), [&](Index first, const Coord& node) {
    for (CoarseRun run : pieces) {
      const Index at = fine.index(node) + run.position;
      run.first += first;
      run.fine = {at - 1, at, at + 1};
      level.coarse_runs.push_back(run);
      level.fine_runs.push_back(
          {at, run.first, std::min(run.count * run.after, fine.row_length() - run.position), run.position,
           run.after == 2 ? FineRun::Kind::alternating : FineRun::Kind::kept});
    }
  });
}

}  // namespace

void GridLevel::find_runs(const NodeGrid& fine) {
  const int axis = thinning.axis;
  if (axis == 0) return find_runs_along_rows(fine, *this);
  const std::vector<int>& kept = thinning.kept;
  const auto length = static_cast<int>(fine.step(corner_offset(1 << axis)));
  for_each_start(grid(), length, [&](Index first, Coord node) {
    const int k = node[axis];
    CoarseRun run{first, {}, length, kept[k], step_after(kept, k - 1), step_after(kept, k), 1};
    for (const int p : {-1, 0, 1}) {
      node[axis] = std::clamp(kept[k] + p, 0, fine.nodes().extent[axis] - 1);
      run.fine[1 + p] = fine.index(node);
    }
    coarse_runs.push_back(run);
  });
  for_each_start(fine, length, [&](Index first, Coord node) {
    const int position = node[axis];
    node[axis] = static_cast<int>(std::ranges::upper_bound(kept, position) - kept.begin()) - 1;
    fine_runs.push_back({first, grid().index(node), length, position,
                         kept[node[axis]] == position ? FineRun::Kind::kept : FineRun::Kind::dropped});
  });
}

}  // namespace nnlod
