#include "observe/tensor_map.hpp"

#include <cmath>

namespace nnlod {

TensorMap::TensorMap(const Cuts& from, const Cuts& to, Row (*row_of)(Index, Line, Line))
    : from_{from.units.dim}, is_identity_(from.units == to.units && from.width == to.width) {
  Index count_from = 1, count_to = 1;
  for (int axis = 0; axis < from_.dim; ++axis) {
    const Line source{from.units.extent[axis], from.width[axis]},
        target{to.units.extent[axis], to.width[axis]};
    from_.extent[axis] = static_cast<int>(source.count()) + 1;
    for (Index node = 0; node <= target.count(); ++node) rows_[axis].push_back(row_of(node, source, target));
    count_from *= source.count();
    count_to *= target.count();
  }
  x_first_ = count_to > count_from;
}

TensorMap TensorMap::interpolation(const Cuts& from, const Box& to) { return {from, to, interpolating}; }

TensorMap TensorMap::projection(const Box& from, const Cuts& to) { return {from, to, projecting}; }

TensorMap::Row TensorMap::interpolating(Index node, Line from, Line to) {
  if (node == to.count()) return {from.count(), {1}};
  const Index x = to.at(node) * from.units, first = x / (to.units * from.width);
  const double beyond = static_cast<double>(x - from.at(first) * to.units) /
                        static_cast<double>((from.at(first + 1) - from.at(first)) * to.units);
  // A node that both grids have reads no neighbour, which may be NaN.
  return beyond == 0 ? Row{first, {1}} : Row{first, {1 - beyond, beyond}};
}

TensorMap::Row TensorMap::projecting(Index node, Line from, Line to) {
  if (to.width == 1 && to.units % from.units == 0) return interpolating(node, from, to);
  // In units in which a cell is `cells_to` long, and one of the elements' units `cells_from`.
  const Index cells_from = from.units, cells_to = to.units;
  const Range elements = intersect({node - 1, node + 1}, {0, to.count()});
  Row row{to.at(elements.begin) * cells_from / cells_to};
  row.weights.resize(ceil_div(to.at(elements.end) * cells_from, cells_to) - row.first + 1);
  for (Index element = elements.begin; element < elements.end; ++element) {
    const Range covered{to.at(element) * cells_from, to.at(element + 1) * cells_from};
    const auto length = static_cast<double>(covered.size());
    for (Index cell = covered.begin / cells_to; cell * cells_to < covered.end; ++cell) {
      const Range piece = intersect(covered, {cell * cells_to, (cell + 1) * cells_to});
      for (const double gauss : {0.5 - std::sqrt(3.0) / 6, 0.5 + std::sqrt(3.0) / 6}) {
        const double x = static_cast<double>(piece.begin) + gauss * static_cast<double>(piece.size());
        const double dual = 4 - 6 * std::abs(x - static_cast<double>(to.at(node) * cells_from)) / length;
        const double weight =
            dual * static_cast<double>(piece.size()) / (2 * length * static_cast<double>(elements.size()));
        const double beyond = x / static_cast<double>(cells_to) - static_cast<double>(cell);
        row.weights[cell - row.first] += weight * (1 - beyond);
        row.weights[cell - row.first + 1] += weight * beyond;
      }
    }
  }
  return row;
}

void TensorMap::apply(std::span<const double> values, Range slices, std::span<double> result) {
  const int dim = from_.dim;
  if (is_identity_ && slices.size() == from_.slice_count()) {
    std::copy_n(values.begin(), from_.count(), result.begin());
    return;
  }
  std::array<Index, 3> extent{from_.extent[0], from_.extent[1], from_.extent[2]};
  extent[dim - 1] = slices.size();
  for (int step = 0; step < dim; ++step) {
    const int axis = x_first_ ? step : dim - 1 - step;
    const Range held = axis == dim - 1 ? slices : Range{0, extent[axis]};
    Index inner = 1, outer = 1;
    for (int other = 0; other < 3; ++other)
      (other < axis ? inner : outer) *= other == axis ? 1 : extent[other];
    extent[axis] = std::ssize(rows_[axis]);
    if (step < dim - 1) scratch_[step].resize(inner * extent[axis] * outer);
    const std::span<double> mapped = step < dim - 1 ? std::span(scratch_[step]) : result;
    double* to = mapped.data();
    for (Index line = 0; line < outer; ++line) {
      for (const Row& row : rows_[axis]) {
        const Index begin = std::max(row.first, held.begin);
        const Index count = std::min(row.first + std::ssize(row.weights), held.end) - begin;
        const double* weights = count > 0 ? &row.weights[begin - row.first] : nullptr;
        const double* from = count > 0 ? &values[(line * held.size() + begin - held.begin) * inner] : nullptr;
        if (inner == 1) {
          double sum = 0;
          for (Index k = 0; k < count; ++k) sum += weights[k] * from[k];
          *to = sum;
        } else {
          std::fill_n(to, inner, 0.0);
          for (Index k = 0; k < count; ++k) {
            for (Index i = 0; i < inner; ++i) to[i] += weights[k] * from[k * inner + i];
          }
        }
        to += inner;
      }
    }
    values = mapped;
  }
}

}  // namespace nnlod
