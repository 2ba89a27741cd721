#include <cmath>

#include "lod/block_cache.hpp"
#include "lod/exact_source.hpp"
#include "lod/patch_plan.hpp"

namespace nnlod {
namespace {

/// Condensation is the faster path on every mesh measured, so it is left only to save this much memory.
constexpr double condensed_memory_limit = 2e9;

Box largest_patch(const Discretization& discretization) {
  Box patch = discretization.patch_elements();
  for (int axis = 0; axis < patch.dim; ++axis)
    patch.extent[axis] = std::min(patch.extent[axis], discretization.mesh.coarse[axis]);
  return patch;
}

/// The fine nodes of the largest patch, and those of its largest cross-section.
std::pair<double, double> patch_fine_nodes(const Discretization& discretization) {
  const Box patch = largest_patch(discretization);
  const Box nodes = Box{patch.dim, patch.extent * discretization.mesh.fine_per_element()}.nodes();
  const auto count = static_cast<double>(nodes.count());
  return {count, count / *std::max_element(nodes.extent.begin(), nodes.extent.end())};
}

double condensed_bytes(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Box cells{mesh.dim, mesh.fine_per_element()}, nodes = cells.nodes();
  const auto block = static_cast<double>(ElementLayout::block_size(cells));
  const double blocks = static_cast<double>(BlockCache::capacity(discretization)) * block * block;
  const double element_fronts = 2.0 * lane_kernels<double>().lanes * block * block;
  const double assembly = 10.0 * mesh.corners() * mesh.corners() * static_cast<double>(nodes.count());
  const double front = 2 * patch_fine_nodes(discretization).second +
                       2 * static_cast<double>(largest_patch(discretization).nodes().count());
  // In 2D the strips that patches share are about as large as their fronts.
  const double fronts = mesh.dim == 2 && shares_strips(discretization) ? 13 : 7.2;
  return sizeof(double) * (blocks + element_fronts + assembly + fronts * front * front);
}

double assembled_bytes(const Discretization& discretization) {
  const auto [nodes, section] = patch_fine_nodes(discretization);
  const double factor = 8 * section * section + 60 * nodes;
  const double columns = 4 * nodes * static_cast<double>(largest_patch(discretization).nodes().count());
  return sizeof(double) * (factor + columns);
}

}  // namespace

PatchPath resolve_patch_path(const Discretization& discretization, PatchPath path) {
  if (path != PatchPath::automatic) return path;
  const bool too_large =
      condensed_bytes(discretization) > std::max(condensed_memory_limit, assembled_bytes(discretization));
  return too_large ? PatchPath::assembled : PatchPath::condensed;
}

double exact_source_bytes(const Discretization& discretization, PatchPath path) {
  return resolve_patch_path(discretization, path) == PatchPath::condensed ? condensed_bytes(discretization)
                                                                          : assembled_bytes(discretization);
}

}  // namespace nnlod
