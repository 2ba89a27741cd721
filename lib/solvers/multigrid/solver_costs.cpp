#include "solvers/multigrid/solver_costs.hpp"

#include <cmath>

#include "solvers/linalg/petsc_session.hpp"
#include "solvers/multigrid/solver_paths.hpp"

// The factors are fitted to measurements. Arrays are for 1D, 2D and 3D.

namespace nnlod {
namespace {

/// Coarse grids cope with steep jumps up to this size, at no more than this share of the faces.
constexpr double geometric_jump_limit = 1e7;
constexpr double geometric_steep_share = 3e-3;
/// Walls enclose few islands, so they may have more.
constexpr double wall_share = 0.04;
/// Beyond this jump, single precision cannot tell the values within an island apart.
constexpr double aggregated_jump_limit = 1e9;
/// Beyond this one, a diagonal has no digit left for what ties an island to the rest.
constexpr double diagonal_jump_limit = 1e14;
/// Layers are thin where they are coupled this many times more strongly than the nodes within one.
constexpr double thin_ratio = 2.5;
/// Times over that of the geometric path at variance 2.
constexpr double aggregated_slowdown(int dim) { return dim == 2 ? 12 : 6; }
/// Of the time for elements in 3D, that for two-point volumes.
constexpr double axial_share = 0.6;

double count_of(const Box& nodes) { return static_cast<double>(nodes.count()); }

/// Per node: the numbers in the factors of a nested dissection, those in the two fronts that it holds at each
/// depth, and the multiplications that make them.
struct Dissection {
  double numbers = 0;
  double front_numbers = 0;
  double products = 0;

  explicit Dissection(const Box& nodes) {
    std::array<double, 3> sides{};
    std::ranges::copy(nodes.extent, sides.begin());
    std::array<double, 3> parts{1, 1, 1};
    for (;;) {
      const auto longest = std::ranges::max_element(sides) - sides.begin();
      const double volume = sides[0] * sides[1] * sides[2], pivots = volume / sides[longest];
      if (sides[longest] < 3) break;
      double border = 0;
      for (int axis = 0; axis < nodes.dim; ++axis) border += 2 * (1 - 1 / parts[axis]) * volume / sides[axis];
      numbers += pivots * (pivots / 2 + border) / volume;
      front_numbers += 2 * (pivots + border) * (pivots + border) / count_of(nodes);
      products += pivots * (pivots * pivots / 6 + border * (pivots + border) / 2) / volume;
      sides[longest] /= 2;
      parts[longest] *= 2;
    }
  }
};

/// Within a size beyond which an elimination takes too long. A few layers may have as much work as a cube.
bool can_eliminate(const Box& nodes) {
  constexpr std::array<double, 3> node_limit{1e8, 5e6, 4e4};
  const auto work = [](const Box& box) { return count_of(box) * Dissection(box).products; };
  return count_of(nodes) <= node_limit[nodes.dim - 1] ||
         (nodes.dim == 3 && count_of(nodes) <= node_limit[1] && work(nodes) <= work(Box::cube(3, 34)));
}

double elimination_seconds(const Box& nodes, LoadCount loads) {
  if (nodes.dim == 1) return count_of(nodes) * (20e-9 + loads.count * 5e-9);
  const double leaves = nodes.dim == 2 ? 150e-9 : 280e-9;
  const Dissection dissection(nodes);
  return count_of(nodes) *
         (leaves + 5.5e-11 * dissection.products +
          (loads.in_blocks ? 0.3 : 1) * loads.count * (20e-9 + 0.85e-9 * dissection.numbers));
}

/// At variance 2.
double multigrid_seconds(const Box& nodes, LoadCount loads) {
  const double count = count_of(nodes);
  const double beyond_cache = count > 1e6 ? 1.5 : 1;
  if (nodes.dim == 2) return beyond_cache * (3e-5 + 14e-9 * count + loads.count * (4e-5 + 65e-9 * count));
  const double rows = count / nodes.extent[0];
  return 1e-4 + 35e-9 * count + 1e-6 * rows + loads.count * (1e-4 + 130e-9 * count + 1.5e-6 * rows);
}

bool suits_coarse_grids(const Jumps& jumps) {
  if (jumps.are_walls) return jumps.largest <= aggregated_jump_limit && jumps.steep_share <= wall_share;
  return jumps.largest <= geometric_jump_limit && jumps.steep_share <= geometric_steep_share;
}

/// The largest jump of a lognormal field grows with its deviation, and the cycles with its variance. Those on
/// facies in 2D grow with the length of their borders.
double multigrid_slowdown(int dim, const Jumps& jumps) {
  const double digits = std::max(1 + std::log10(jumps.compound / 1e7) / 14, 1.0);
  if (!suits_coarse_grids(jumps)) return digits * aggregated_slowdown(dim);
  const double step = std::log(jumps.largest);
  const double of_islands = dim == 2 && !jumps.are_walls
                                ? 2.2 * jumps.sharp_share * std::cbrt(std::min(jumps.largest, Jumps::steep))
                                : 0;
  return digits * std::max(std::clamp(0.55 + step * step / 65, 0.8, jumps.are_walls ? 3.0 : 5.0), of_islands);
}

bool prefers_elimination(const Box& nodes, LoadCount loads, double slowdown) {
  return can_eliminate(nodes) &&
         (nodes.dim == 1 || elimination_seconds(nodes, loads) < slowdown * multigrid_seconds(nodes, loads));
}

/// Collective. Whether z is much the strongest axis in some cell.
bool has_thin_cells(const StencilSystem& system) {
  const Stencil<double>& stencil = system.stencil;
  if (stencil.terms.size() < 3)
    return system.strength[2] > thin_ratio * std::max(system.strength[0], system.strength[1]);
  std::vector<Point> stiffness(stencil.terms.size());
  for (std::size_t t = 0; t < stiffness.size(); ++t) {
    for (int axes = 1; axes < 8; ++axes) {
      for (int axis = 0; axis < 3; ++axis)
        stiffness[t][axis] -= (axes >> axis & 1) * stencil.terms[t].entries[axes];
    }
  }
  bool is_thin = false;
  for (Index cell = 0; cell < system.grid().count() && !is_thin; ++cell) {
    Point sum{};
    for (std::size_t t = 0; t < stiffness.size(); ++t) {
      for (int axis = 0; axis < 3; ++axis)
        sum[axis] += std::max(stiffness[t][axis], 0.0) * stencil.terms[t].coefficient[cell];
    }
    is_thin = sum[2] > thin_ratio * std::min(sum[0], sum[1]);
  }
  return system.grid().team().any(is_thin);
}

/// Collective.
bool suits_lines(const StencilSystem& system) {
  const Stencil<double>& stencil = system.stencil;
  const int last = system.grid().dim() - 1;
  const Jumps across = system.jumps_in_plan.value_or(system.jumps);
  const bool is_thin =
      system.strength[last] > thin_ratio * std::min(system.strength[0], system.strength[last == 2 ? 1 : 0]);
  if (last == 0 || across.largest > aggregated_jump_limit ||
      !((is_thin && across.steep_share <= wall_share) || suits_coarse_grids(across)))
    return false;
  if (last == 1) return stencil.axial && is_thin && system.grid().team().size() == 1;
  return stencil.axial || (!stencil.terms.empty() && has_thin_cells(system));
}

/// `finest_bytes` is what the stencil has per node.
double path_bytes(SolverPath path, const Box& nodes, int team_size, double finest_bytes) {
  const int dim = nodes.dim;
  if (path == SolverPath::elimination) {
    const Dissection dissection(nodes);
    return count_of(nodes) * ((dim == 1 ? 12 : 260) + 8.5 * (dissection.numbers + dissection.front_numbers));
  }
  // One rank holds it all.
  if (path == SolverPath::row_sums)
    return count_of(nodes) * (24 * (neighbourhood_of(dim) + 1) + 100 * dim + 11 * Dissection(nodes).numbers);
  if (path == SolverPath::assembled) {
    constexpr std::array<double, 3> assembled{500, 1100, 4500};
    return assembled[dim - 1] * count_of(nodes) / team_size;
  }
  // CG's three vectors, and the cycle's four and its copy of the stencil.
  const double length = node_array_length(nodes, team_size);
  double bytes = (3 * 8 + 4 * 4 + 1 + finest_bytes / 2) * length;
  if (path == SolverPath::aggregated) return bytes + (dim == 2 ? 100 : 120) * length;
  if (path == SolverPath::layered) {
    const Box transposed{3, {nodes.extent[0], nodes.extent[dim - 1], dim == 3 ? nodes.extent[1] : 1}};
    return (bytes / length + finest_bytes + 115) * node_array_length(transposed, team_size);
  }
  Box level = nodes;
  for (int axis = dim - 1; level.count() > 1; axis = (axis + dim - 1) % dim) {
    if (level.extent[axis] == 1) continue;
    level.extent[axis] = level.extent[axis] == 2 ? 1 : level.extent[axis] / 2 + 1;
    bytes += (4 * (centre_of(dim) + 8) + 1) * node_array_length(level, team_size);
  }
  return bytes;
}

/// The most that the ways take that are first in line for some medium, unless its jumps are beyond multigrid.
double usual_bytes(const Box& nodes, LoadCount loads, int team_size, double finest_bytes, bool has_options) {
  const auto of = [&](SolverPath path) { return path_bytes(path, nodes, team_size, finest_bytes); };
  const bool eliminates = !has_options && team_size == 1 && prefers_elimination(nodes, loads, 1);
  if (nodes.dim == 1) return of(eliminates ? SolverPath::elimination : SolverPath::assembled);
  return std::max({of(nodes.dim == 3 ? SolverPath::layered : SolverPath::geometric),
                   of(SolverPath::aggregated), eliminates ? of(SolverPath::elimination) : 0});
}

/// The further ways that `line_up` may come to on such a medium.
std::vector<SolverPath> hard_paths(const Box& nodes, LoadCount loads, int team_size, bool has_options,
                                   const Hardness& hardness) {
  const double jump = hardness.largest_jump;
  const bool may_gather = !has_options && can_eliminate(nodes), may_eliminate = may_gather && team_size == 1;
  std::vector<SolverPath> paths;
  if (hardness.is_thin && team_size == 1) paths.push_back(SolverPath::layered);
  if (jump > aggregated_jump_limit) {
    paths.push_back(may_eliminate ? SolverPath::elimination : SolverPath::assembled);
    if (may_gather) paths.push_back(SolverPath::row_sums);
  } else if (may_eliminate) {
    const double slowdown =
        hardness.is_sharp ? aggregated_slowdown(nodes.dim) : multigrid_slowdown(nodes.dim, {jump});
    if (prefers_elimination(nodes, loads, slowdown)) paths.push_back(SolverPath::elimination);
  }
  return paths;
}

double stencil_bytes_per_node(const Stencil<double>& stencil) {
  return 8.0 * static_cast<double>(std::ssize(stencil.terms) + stencil.upper.count() + stencil.drain.count());
}

}  // namespace

bool needs_assembled_matrix(const std::string& name) {
  return has_petsc_options(name + "_pc") || has_petsc_options(name + "_mat");
}

std::vector<SolverPath> line_up(const StencilSystem& system, LoadCount loads, bool has_options) {
  const Box& nodes = system.grid().nodes();
  const double jump = system.jumps.largest;
  const bool may_gather = !has_options && can_eliminate(nodes);
  const bool may_eliminate = may_gather && system.grid().team().size() == 1;
  std::vector<SolverPath> paths;
  const auto add = [&](SolverPath path) {
    if (std::ranges::count(paths, path) == 0) paths.push_back(path);
  };
  // The elimination along a line has no diagonals.
  const bool keeps_diagonals = jump <= diagonal_jump_limit || (nodes.dim == 1 && may_eliminate);
  const LoadCount substitutions = jump > refined_jump && !loads.in_blocks ? 2 * loads.count : loads;
  const double share = system.stencil.axial && nodes.dim == 3 ? axial_share : 1;
  // An iteration stays in line behind a faster elimination, for which memory may be short.
  const auto add_iteration = [&](SolverPath path, double slowdown) {
    if (may_eliminate && keeps_diagonals &&
        elimination_seconds(nodes, substitutions) < share * slowdown * multigrid_seconds(nodes, loads))
      add(SolverPath::elimination);
    add(path);
  };
  if (jump <= diagonal_jump_limit && suits_lines(system))
    add_iteration(SolverPath::layered,
                  multigrid_slowdown(nodes.dim, system.jumps_in_plan.value_or(system.jumps)));
  if (nodes.dim > 1 && suits_coarse_grids(system.jumps))
    add_iteration(SolverPath::geometric, multigrid_slowdown(nodes.dim, system.jumps) *
                                             (paths.empty() ? 1 : aggregated_slowdown(nodes.dim)));
  if (nodes.dim > 1 && jump <= aggregated_jump_limit)
    add_iteration(SolverPath::aggregated, aggregated_slowdown(nodes.dim));
  if (keeps_diagonals || !may_gather) add(may_eliminate ? SolverPath::elimination : SolverPath::assembled);
  if (may_gather) add(SolverPath::row_sums);
  return paths;
}

double path_bytes(SolverPath path, const StencilSystem& system) {
  return path_bytes(path, system.grid().nodes(), system.grid().team().size(),
                    stencil_bytes_per_node(system.stencil));
}

double counted_bytes(const StencilSystem& system, LoadCount loads, bool has_options) {
  return usual_bytes(system.grid().nodes(), loads, system.grid().team().size(),
                     stencil_bytes_per_node(system.stencil), has_options);
}

double stencil_solver_seconds(const Box& nodes, LoadCount loads) {
  if (prefers_elimination(nodes, loads, 1)) return elimination_seconds(nodes, loads);
  return nodes.dim == 1 ? 1e-6 * loads.count * count_of(nodes) : multigrid_seconds(nodes, loads);
}

double stencil_solver_slowdown(const Box& nodes, LoadCount loads, const Jumps& jumps) {
  if (nodes.dim == 1) return 1;
  // Such jumps are refined, by a few more loads.
  const LoadCount solves = jumps.largest > aggregated_jump_limit ? 4 * loads.count : loads;
  const double slowdown = jumps.largest > aggregated_jump_limit ? 5 * aggregated_slowdown(nodes.dim)
                                                                : multigrid_slowdown(nodes.dim, jumps);
  const double seconds = prefers_elimination(nodes, solves, slowdown)
                             ? elimination_seconds(nodes, solves)
                             : slowdown * multigrid_seconds(nodes, solves);
  return seconds / stencil_solver_seconds(nodes, loads);
}

double sparse_lu_bytes(const Box& nodes, int team_size) {
  const Dissection dissection(nodes);
  return count_of(nodes) * (700 + 16 * dissection.numbers + 4 * dissection.front_numbers) / team_size;
}

double level_slack(const Box& nodes) { return nodes.count() > small_grid_nodes ? 100 : 1; }

double node_array_length(const Box& nodes, int team_size) {
  return static_cast<double>((ceil_div(nodes.slice_count(), team_size) + 2) * nodes.slice_size());
}

double stencil_solver_bytes(const std::string& name, const Box& nodes, LoadCount loads, int team_size,
                            double finest_bytes, const MediumTraits& medium) {
  // The arrays of `refine_solution`, which any way may need.
  const double refinement = 4 * sizeof(double) * node_array_length(nodes, team_size);
  const auto of = [&](SolverPath path) { return path_bytes(path, nodes, team_size, finest_bytes); };
  if (needs_assembled_matrix(name)) return refinement + of(SolverPath::assembled);
  const bool has_options = has_petsc_options(name + "_");
  double bytes = usual_bytes(nodes, loads, team_size, finest_bytes, has_options);
  if (medium.hardness) {
    for (const SolverPath path : hard_paths(nodes, loads, team_size, has_options, *medium.hardness))
      bytes = std::max(bytes, of(path));
  }
  return refinement + bytes;
}

}  // namespace nnlod
