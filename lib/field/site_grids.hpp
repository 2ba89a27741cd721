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
  /// For a mask: whether only its gaps are inactive, as in a field of logarithms, and else what a negative
  /// number means. MODFLOW's IDOMAIN removes such a cell, and its IBOUND fixes the head there.
  bool marks_by_gaps = false;
  std::optional<bool> negative_is_active = {};
};

// These are not collective. They throw InputError, naming the file and the line or cell, and as
// `place_on_mesh` does.

/// A flag per cell: 0 where the file has zero or no data. Empty if every cell is active.
std::vector<std::uint8_t> read_mask(const SiteGrid& grid, const Mesh& mesh,
                                    std::vector<std::string>& warnings);

/// The flags of the mesh's cells, from 1 or 0 on the cells of a file: active where at least half of it is.
std::vector<std::uint8_t> resampled_mask(Slab flags, const Box& cells);

/// NaN where the file has no data.
Slab read_values_or_gaps(const SiteGrid& grid, const Mesh& mesh, std::vector<std::string>& warnings);

/// A finite number per active cell, and 0 in the others.
Slab read_cell_values(const SiteGrid& grid, const Mesh& mesh, const Site& site,
                      std::vector<std::string>& warnings);

}  // namespace nnlod
