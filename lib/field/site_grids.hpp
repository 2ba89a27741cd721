#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "domain/site.hpp"
#include "domain/slab.hpp"
#include "formats/grid_layout.hpp"

namespace nnlod {

/// A file with one grid, which serves every sample: a mask, a mean or a source.
struct SiteGrid {
  std::filesystem::path file;
  GridRequest request;
  /// A file of the mesh's size that cannot be cut like this is taken whole.
  GridSelection selection;
  /// Whether the selection's order of the axes holds even for a file that states its own.
  bool overrides_order = false;
  std::optional<double> no_data = {};
};

// These are not collective. They throw InputError, naming the file and the line or cell, also for a raster
// that lies elsewhere than the mesh.

/// A flag per cell: 0 where the file has zero or no data. Empty if every cell is active.
std::vector<std::uint8_t> read_mask(const SiteGrid& grid, const Mesh& mesh,
                                    std::vector<std::string>& warnings);

/// A finite number per active cell, and 0 in the others.
Slab read_cell_values(const SiteGrid& grid, const Mesh& mesh, const Site& site,
                      std::vector<std::string>& warnings);

}  // namespace nnlod
