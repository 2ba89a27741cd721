#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "domain/mesh.hpp"

namespace nnlod {

struct SiteMap;

/// What an array's values lie on: the coefficient cells or blocks of them, the coarse nodes, or the nodes of
/// a finer mesh.
enum class GridKind { none, cells, coarse, fine };

/// An array of an HDF5 file that covers the domain. One with an axis more than the domain has a row per
/// sample, and one with two more has a grid per axis in each row. An axis of times, after that of samples,
/// does not count for this.
struct GridArray {
  std::string name;
  GridKind grid;
  bool has_times = false;
};

/// Where `write_xdmf` puts the description of `result`.
std::filesystem::path xdmf_path(const std::filesystem::path& result);

/// Not collective. Describes those of the arrays that `result` has for ParaView, with its first 200 samples
/// as time steps; or if it has `/times`, with those, and its first sample. Arrays of one kind of grid have
/// one shape. The file's `site` gives the marks and the blank cells. The result is whole without this, so a
/// failure goes to `warn`.
void write_xdmf(const std::filesystem::path& result, const Mesh& mesh, const SiteMap& site,
                const std::vector<GridArray>& arrays, const std::function<void(const std::string&)>& warn);

}  // namespace nnlod
