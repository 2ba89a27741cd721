#include "solvers/multigrid/solver_costs.hpp"

#include <cmath>

#include "solvers/linalg/petsc_session.hpp"
#include "solvers/multigrid/stencil.hpp"

// The factors are fitted to measurements at variance 2. Arrays are for 1D, 2D and 3D.

namespace nnlod {
namespace {

double count_of(const Box& nodes) { return static_cast<double>(nodes.count()); }

/// The numbers per node in the factors of a nested dissection, and the multiplications per node that make
/// them.
struct Dissection {
  double numbers = 0;
  double products = 0;

  explicit Dissection(const Box& nodes) {
    std::array<double, 3> cells{};
    for (int axis = 0; axis < 3; ++axis) cells[axis] = std::max(nodes.extent[axis] - 1, 1);
    std::array<double, 3> parts{1, 1, 1};
    for (;;) {
      const auto longest = std::ranges::max_element(cells) - cells.begin();
      const double volume = cells[0] * cells[1] * cells[2], pivots = volume / cells[longest];
      if (cells[longest] < 3) break;
      double border = 0;
      for (int axis = 0; axis < nodes.dim; ++axis) border += 2 * (1 - 1 / parts[axis]) * volume / cells[axis];
      numbers += pivots * (pivots / 2 + border) / volume;
      products += pivots * (pivots * pivots / 6 + border * (pivots + border) / 2) / volume;
      cells[longest] /= 2;
      parts[longest] *= 2;
    }
  }
};

double elimination_seconds(const Box& nodes, int loads) {
  if (nodes.dim == 1) return count_of(nodes) * (20e-9 + loads * 5e-9);
  const double leaves = nodes.dim == 2 ? 110e-9 : 200e-9;
  const Dissection dissection(nodes);
  return count_of(nodes) *
         (leaves + 4e-11 * dissection.products + loads * (20e-9 + 0.7e-9 * dissection.numbers));
}

double multigrid_seconds(const Box& nodes, int loads) {
  const double count = count_of(nodes);
  const double beyond_cache = count > 1e6 ? 1.5 : 1;
  if (nodes.dim == 2) return beyond_cache * (1e-5 + 18e-9 * count + loads * (4e-5 + 90e-9 * count));
  const double rows = count / nodes.extent[0];
  return 1e-4 + 40e-9 * count + 3e-6 * rows + loads * (1e-4 + 160e-9 * count + 1.5e-6 * rows);
}

}  // namespace

bool needs_assembled_matrix(const std::string& name) {
  return has_petsc_options(name + "_pc") || has_petsc_options(name + "_mat");
}

bool can_eliminate(const Box& nodes, int team_size) {
  constexpr std::array<double, 3> node_limit{1e8, 5e6, 4e4};
  return team_size == 1 && count_of(nodes) <= node_limit[nodes.dim - 1];
}

bool prefers_elimination(const Box& nodes, int loads, double slowdown) {
  return nodes.dim == 1 || elimination_seconds(nodes, loads) < slowdown * multigrid_seconds(nodes, loads);
}

double stencil_solver_seconds(const Box& nodes, int loads) {
  return can_eliminate(nodes, 1) && prefers_elimination(nodes, loads) ? elimination_seconds(nodes, loads)
         : nodes.dim == 1                                             ? 1e-6 * loads * count_of(nodes)
                                                                      : multigrid_seconds(nodes, loads);
}

double stencil_solver_slowdown(const Box& nodes, int loads, const Jumps& jumps) {
  if (nodes.dim == 1) return 1;
  const double iterated = multigrid_seconds(nodes, loads) * (jumps.largest > 1e5   ? 5
                                                             : jumps.largest > 1e3 ? 2
                                                                                   : 1);
  return (can_eliminate(nodes, 1) ? std::min(iterated, elimination_seconds(nodes, loads)) : iterated) /
         stencil_solver_seconds(nodes, loads);
}

double node_array_length(const Box& nodes, int team_size) {
  return static_cast<double>((ceil_div(nodes.slice_count(), team_size) + 2) * nodes.slice_size());
}

double stencil_solver_bytes(const std::string& name, const Box& nodes, int loads, int team_size,
                            double finest_bytes) {
  const bool eliminates =
      !has_petsc_options(name + "_") && can_eliminate(nodes, team_size) && prefers_elimination(nodes, loads);
  if (eliminates) {
    constexpr std::array<double, 3> leaves{10, 260, 500};
    return count_of(nodes) * (leaves[nodes.dim - 1] + 9 * Dissection(nodes).numbers);
  }
  if (nodes.dim == 1 || needs_assembled_matrix(name)) {
    constexpr std::array<double, 3> assembled{500, 900, 2500};
    return assembled[nodes.dim - 1] * count_of(nodes) / team_size;
  }
  // KSP's three vectors, the cycle's four and its copy of the stencil; then levels that halve each other.
  double bytes = (3 * 8 + 4 * 4 + 1 + finest_bytes / 2) * node_array_length(nodes, team_size);
  Box level = nodes;
  for (int axis = nodes.dim - 1; level.count() > 1; axis = (axis + nodes.dim - 1) % nodes.dim) {
    if (level.extent[axis] == 1) continue;
    level.extent[axis] = NodeGrid::coarsened_extent(level.extent[axis]);
    bytes += (4 * (centre_of(nodes.dim) + 8) + 1) * node_array_length(level, team_size);
  }
  return bytes;
}

}  // namespace nnlod
