#pragma once

#include <string>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// Whether an axis of so many cells can be cut into elements of a size that suits PG-LOD.
bool suits_elements(Index cells);

/// The elements per axis for `mesh.coarse = auto`. An axis that suits none gets one for each cell.
std::vector<Index> automatic_elements(const std::vector<Index>& cells);

/// The same for PG-LOD, which gives such an axis elements of the usual width, and a narrower last one.
std::vector<Index> patch_elements_for(const std::vector<Index>& cells);

/// The counts next to `cells` for which the test holds, as in "60 or 62".
template <class Test>
std::string nearest_counts(Index cells, const Test& fits) {
  Index below = cells, above = cells;
  while (below > 0 && !fits(below)) --below;
  while (!fits(above)) ++above;
  return (below > 0 ? std::to_string(below) + " or " : "") + std::to_string(above);
}

}  // namespace nnlod
