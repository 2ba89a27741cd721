#include "field/blocks.hpp"

#include <numeric>

namespace nnlod {

Slab block_means(const Slab& field, Range slices, const Box& blocks) {
  const Box& cells = field.whole;
  if (blocks == cells && slices == field.slices && slices.size() == cells.slice_count()) return field;
  std::array<Range, 3> held{{{0, cells.extent[0]}, {0, cells.extent[1]}, {0, cells.extent[2]}}};
  held[cells.dim - 1] = slices;
  const auto along = [&](int axis, int block) {
    return cells_of(block, cells.extent[axis], blocks.extent[axis]);
  };
  std::vector<Range> columns(blocks.extent[0]);
  for (int x = 0; x < blocks.extent[0]; ++x) columns[x] = along(0, x);

  Slab means(blocks);
  if (slices.empty()) return means;
  std::vector<double> sums;
  for (const Coord row : Box{3, {1, blocks.extent[1], blocks.extent[2]}}) {
    const Range ys = along(1, row[1]), zs = along(2, row[2]);
    const Range held_ys = intersect(ys, held[1]), held_zs = intersect(zs, held[2]);
    sums.assign(cells.extent[0], 0.0);
    for (Index z = held_zs.begin; z < held_zs.end; ++z) {
      for (Index y = held_ys.begin; y < held_ys.end; ++y) {
        const double* values =
            &field[{static_cast<int>(held[0].begin), static_cast<int>(y), static_cast<int>(z)}];
        for (Index x = 0; x < held[0].size(); ++x) sums[held[0].begin + x] += values[x];
      }
    }
    double* mean = &means[row];
    for (const Range& xs : columns) {
      *mean++ = std::accumulate(sums.begin() + xs.begin, sums.begin() + xs.end, 0.0) /
                static_cast<double>(xs.size() * ys.size() * zs.size());
    }
  }
  return means;
}

}  // namespace nnlod
