#include "formats/file_axis.hpp"

#include <algorithm>
#include <cmath>

namespace nnlod {

FileAxis even_axis(int name, Index stride, Index extent, double first, double step) {
  FileAxis axis{name, stride, extent, step > 0 ? Direction::rising : Direction::falling};
  for (Index face = 0; face <= extent; ++face) axis.faces.push_back(first + static_cast<double>(face) * step);
  return axis;
}

FileAxis axis_of_centres(int name, Index stride, std::span<const double> centres) {
  const Index count = std::ssize(centres);
  const double step = count < 2 ? 0 : (centres.back() - centres.front()) / static_cast<double>(count - 1);
  if (!std::isnormal(step))
    return {name, stride, count, count < 2 ? Direction::unstated : Direction::unknown};
  FileAxis axis = even_axis(name, stride, count, centres.front() - step / 2, step);
  // Some files give the cells' corners in place of their centres.
  axis.slack = 0.51;
  // Map coordinates in single precision, or with few digits, are off by a few percent of a cell.
  bool is_even = true;
  for (Index cell = 0; cell < count; ++cell)
    is_even = is_even && std::abs(axis.faces[cell] + step / 2 - centres[cell]) <= 0.05 * std::abs(step);
  if (is_even) return axis;
  for (Index face = 1; face < count; ++face) axis.faces[face] = (centres[face - 1] + centres[face]) / 2;
  axis.faces.front() = 2 * centres.front() - axis.faces[1];
  axis.faces.back() = 2 * centres.back() - axis.faces[count - 1];
  return axis;
}

bool are_indices(std::span<const double> centres) {
  const auto is_no_count = [](double a, double b) { return std::abs(b - a) != 1; };
  const double least = std::min(centres.front(), centres.back());
  return (least == 0 || least == 1) && std::ranges::adjacent_find(centres, is_no_count) == centres.end();
}

}  // namespace nnlod
