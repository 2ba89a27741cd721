#include "surrogate/network/piece.hpp"

#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "surrogate/network/symmetry.hpp"

namespace nnlod {

UnitRows::UnitRows(Range elements, std::span<const double> rows)
    : first_(elements.begin),
      length_(elements.empty() ? 0 : std::ssize(rows) / elements.size()),
      directions_(rows.size()),
      norms_(elements.size()) {
  for (Index e = 0; e < elements.size(); ++e) {
    const double* row = &rows[e * length_];
    norms_[e] = std::sqrt(std::transform_reduce(row, row + length_, row, 0.0));
    if (!std::isnormal(norms_[e])) {
      throw SolveError("the local matrix of element {} is zero or not finite", first_ + e);
    }
    const double inverse = 1 / norms_[e];
    for (Index i = 0; i < length_; ++i) directions_[e * length_ + i] = static_cast<float>(row[i] * inverse);
  }
}

Range slices_read(const Discretization& discretization, Range elements) {
  if (elements.empty()) return {};
  const Range patches = cell_slices_around(discretization.mesh, elements, discretization.layers);
  return intersect({patches.begin - 1, patches.end + 1}, {0, discretization.mesh.cells().slice_count()});
}

Range elements_read(const Discretization& discretization, Range elements) {
  const Box box = discretization.mesh.elements();
  const Range slices = element_slices_around(discretization.mesh, elements, discretization.layers);
  const Index reach = -box.index(discretization.patch_origin({0, 0, 0}));
  return intersect({elements.begin - reach, elements.end + reach},
                   {slices.begin * box.slice_size(), slices.end * box.slice_size()});
}

void cut_window(const Slab& field, const Coord& origin, const Box& window, double shift, float* values) {
  const Coord& extent = field.whole.extent;
  Coord low{};
  Coord high{};
  for (int a = 0; a < 3; ++a) {
    low[a] = std::max(0, -origin[a]);
    high[a] = std::min(window.extent[a], extent[a] - origin[a]);
  }
  if (low != Coord{} || high != window.extent) std::fill_n(values, window.count(), 0.0F);
  const int length = high[0] - low[0];
  for (int z = low[2]; z < high[2]; ++z) {
    for (int y = low[1]; y < high[1]; ++y) {
      const Coord start{low[0], y, z};
      const double* from = &field[origin + start];
      float* to = values + window.index(start);
      for (int x = 0; x < length; ++x) to[x] = static_cast<float>(from[x] - shift);
    }
  }
}

double length_factor(const Discretization& discretization) {
  double factor = std::pow(isotropic_edges(discretization)[0], discretization.mesh.dim - 2);
  for (int a = 0; a < discretization.mesh.dim; ++a) factor *= std::sqrt(discretization.anisotropy[a]);
  return factor;
}

}  // namespace nnlod
