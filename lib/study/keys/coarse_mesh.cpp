#include "study/keys/coarse_mesh.hpp"

#include <algorithm>
#include <cmath>

#include "lod/element_widths.hpp"

namespace nnlod {
namespace {

/// An axis of up to this many cells is a few layers, which may each be an element.
constexpr Index few_cells = 8;
constexpr Index widest_element = 32;

/// The cells of an element, nearest to `wanted`, that leave two elements or more; 1 if there is no such
/// count.
Index element_width(Index cells, double wanted) {
  const auto distance = [&](Index width) { return std::abs(std::log(static_cast<double>(width) / wanted)); };
  Index best = 1;
  for (Index width = 2; width <= std::min(widest_element, cells / 2); ++width) {
    if (cells % width == 0 && (best == 1 || distance(width) < distance(best))) best = width;
  }
  return best;
}

/// The usual one, or less where that would leave an axis under four elements.
double wanted_width(const std::vector<Index>& cells) {
  double wanted = usual_width(static_cast<int>(cells.size()));
  for (const Index count : cells) {
    if (count > few_cells) wanted = std::min(wanted, static_cast<double>(count) / 4);
  }
  return wanted;
}

}  // namespace

bool suits_elements(Index cells) { return cells <= few_cells || element_width(cells, 2) > 1; }

std::vector<Index> automatic_elements(const std::vector<Index>& cells) {
  const double wanted = wanted_width(cells);
  std::vector<Index> elements = cells;
  for (Index& count : elements) count /= element_width(count, wanted);
  return elements;
}

std::vector<Index> patch_elements_for(const std::vector<Index>& cells) {
  std::vector<Index> elements = automatic_elements(cells);
  for (std::size_t axis = 0; axis < cells.size(); ++axis) {
    if (!suits_elements(cells[axis]))
      elements[axis] = ceil_div(cells[axis], std::llround(wanted_width(cells)));
  }
  return elements;
}

}  // namespace nnlod
