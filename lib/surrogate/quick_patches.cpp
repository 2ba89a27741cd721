#include "surrogate/quick_patches.hpp"

#include <algorithm>
#include <cmath>

#include "lod/coarse_problem.hpp"
#include "surrogate/network/symmetry.hpp"
#include "surrogate/site_patches.hpp"

namespace nnlod {
namespace {

// The twist m of four cells around a node is the mixed difference of ln A. It is zero in layers, where Q1 is
// exact. Each of the four loses softening * (1 - refine^-order) * m^2 / sqrt(1 + m^2 / saturation) / 4 of ln
// A. The three are fitted to periodic cell problems on lognormal fields, of variance 0.5 to 4 and correlation
// lengths of 0.3 to 8 cells; in 3D the softening is half as large.
constexpr double softening = 0.033;
constexpr double softening_order = 1.3;
constexpr double twist_saturation = 6;

/// The fit holds for a patch whose twists have at most this mean square, and are about Gaussian (kurtosis 3).
constexpr double largest_mean_square = 6;
constexpr double largest_kurtosis = 6;
constexpr double harmless_fourth_power = 0.02;
/// On longer cells the error depends on the direction of the flow.
constexpr double largest_aspect = 1.3;
/// In cells. Around a shorter island, drain or fixed spot, u is singular on the scale of a cell.
constexpr int shortest_feature = 8;

/// Calls `mark` for the cells of the connected groups that are shorter than `shortest_feature`.
template <class Member, class Mark>
void mark_short_groups(const Box& cells, const Member& is_member, const Mark& mark) {
  std::vector<bool> seen(cells.count());
  for (const Coord start : cells) {
    if (seen[cells.index(start)] || !is_member(start)) continue;
    seen[cells.index(start)] = true;
    std::vector<Coord> group{start};
    Coord low = start, high = start;
    for (std::size_t next = 0; next < group.size(); ++next) {
      for (const Coord offset : Box::cube(cells.dim, 3)) {
        const Coord cell = group[next] + offset - corner_offset((1 << cells.dim) - 1);
        if (!cells.contains(cell) || seen[cells.index(cell)] || !is_member(cell)) continue;
        seen[cells.index(cell)] = true;
        group.push_back(cell);
        for (int axis = 0; axis < 3; ++axis) {
          low[axis] = std::min(low[axis], cell[axis]);
          high[axis] = std::max(high[axis], cell[axis]);
        }
      }
    }
    if (std::ranges::max(high - low) + 1 < shortest_feature) std::ranges::for_each(group, mark);
  }
}

/// Whether flow can pass through an active cell where the passage is one cell wide, or a corner.
bool is_neck(const Site& site, const Box& cells, const Coord& cell) {
  const auto is_open = [&](const Coord& at) { return cells.contains(at) && site.is_active(at); };
  int neighbours = 0;
  bool is_thin = false;
  for (int i = 0; i < cells.dim; ++i) {
    const Coord a = corner_offset(1 << i);
    neighbours += (is_open(cell + a) ? 1 : 0) + (is_open(cell - a) ? 1 : 0);
    for (int j = 0; j < i; ++j) {
      const Coord b = corner_offset(1 << j);
      bool is_in_square = false;
      for (const Coord& along : {cell + a, cell - a}) {
        for (const Coord& step : {b, Coord{} - b}) {
          if (is_open(along + step) && !is_open(along) && !is_open(cell + step)) return true;
          is_in_square = is_in_square || (is_open(along + step) && is_open(along) && is_open(cell + step));
        }
      }
      is_thin = is_thin || !is_in_square;
    }
  }
  return is_thin && neighbours > 1;
}

/// Per element: whether it holds a feature of the site that needs the fine mesh.
std::vector<bool> delicate_elements(const Discretization& fine) {
  const Mesh& mesh = fine.mesh;
  const Site& site = fine.site;
  std::vector<bool> delicate(mesh.elements().count());
  if (site.is_plain()) return delicate;
  const auto mark = [&](Coord cell) {
    for (int axis = 0; axis < 3; ++axis) cell[axis] /= mesh.cells_per_element[axis];
    delicate[mesh.elements().index(cell)] = true;
  };
  const auto is_held = [&](const Coord& cell) {
    return !site.is_ordinary(cell) && (site.fixed(cell) != nullptr || !site.leakage(cell).empty());
  };
  mark_short_groups(
      mesh.cells(), [&](const Coord& cell) { return !site.is_active(cell); }, mark);
  mark_short_groups(mesh.cells(), is_held, mark);
  for (const Coord cell : mesh.cells()) {
    if (!site.is_active(cell)) continue;
    // In 3D a river is as singular as a drain in 2D. Without source correctors, a hat's cut-off counts.
    if ((is_held(cell) && (mesh.dim == 3 || !fine.source_correctors)) ||
        (site.has_inactive() && is_neck(site, mesh.cells(), cell)))
      mark(cell);
  }
  Domain coarse = fine;
  coarse.mesh.refine = 1;
  const std::vector<HatRole> roles = hat_roles(fine), coarse_roles = hat_roles(coarse);
  for (const Coord element : mesh.elements()) {
    for (int c = 0; c < mesh.corners(); ++c) {
      const Index node = mesh.coarse_nodes().index(element + corner_offset(c));
      if (roles[node].is_free() != coarse_roles[node].is_free())
        delicate[mesh.elements().index(element)] = true;
    }
  }
  return delicate;
}

bool has_suitable_cells(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Point edges = isotropic_edges(discretization);
  double least = INFINITY, most = 0;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (mesh.cells_per_element[axis] < 2) return false;
    least = std::min(least, edges[axis] / mesh.cells_per_element[axis]);
    most = std::max(most, edges[axis] / mesh.cells_per_element[axis]);
  }
  return mesh.dim > 1 && mesh.refine > 1 && most <= largest_aspect * least;
}

}  // namespace

std::vector<bool> quick_elements(const Discretization& discretization) {
  const std::vector<PatchKind> kinds = patch_kinds(discretization);
  std::vector<bool> quick(kinds.size());
  if (!has_suitable_cells(discretization) || std::ranges::count(kinds, PatchKind::exact) == 0) return quick;
  const std::vector<bool> slow = patches_holding(discretization, delicate_elements(discretization));
  for (std::size_t e = 0; e < kinds.size(); ++e) quick[e] = kinds[e] == PatchKind::exact && !slow[e];
  return quick;
}

QuickPatches::QuickPatches(const Discretization& discretization, PatchPath path)
    : fine_(discretization), coarse_(discretization), is_quick_(quick_elements(discretization)) {
  coarse_.mesh.refine = 1;
  if (std::ranges::count(is_quick_, true) > 0) source_ = make_exact_source(coarse_, path);
}

Slab QuickPatches::softened(const Slab& log_coefficient, std::vector<TwistSums>& sums) const {
  const Mesh& mesh = fine_.mesh;
  const Box cells = mesh.cells();
  const double weight = softening / (mesh.dim - 1) * (1 - std::pow(mesh.refine, -softening_order)) / 4;
  const Window held = window_of(cells, log_coefficient.slices);
  Slab soft = log_coefficient;
  for (const Coord offset : held.box) {
    const Coord cell = held.origin + offset;
    if (!fine_.site.is_active(cell)) continue;
    const Coord& width = mesh.cells_per_element;
    TwistSums& own =
        sums[mesh.elements().index({cell[0] / width[0], cell[1] / width[1], cell[2] / width[2]})];
    for (const auto& [a, b] : {std::pair(1, 2), {1, 4}, {2, 4}}) {
      const std::array around{cell, cell + corner_offset(a), cell + corner_offset(b),
                              cell + corner_offset(a | b)};
      if (!held.contains(around[3]) ||
          !std::ranges::all_of(around, [&](const Coord& one) { return fine_.site.is_active(one); }))
        continue;
      const double twist = log_coefficient[around[0]] - log_coefficient[around[1]] -
                           log_coefficient[around[2]] + log_coefficient[around[3]];
      const double square = twist * twist, loss = weight * square / std::sqrt(1 + square / twist_saturation);
      for (const Coord& one : around) soft[one] -= loss;
      own = {own[0] + 1, own[1] + square, own[2] + square * square};
    }
  }
  return soft;
}

bool QuickPatches::suits(Index element, const std::vector<TwistSums>& sums) const {
  if (!is_quick_[element]) return false;
  const Box elements = fine_.mesh.elements();
  const Coord origin = fine_.patch_origin(elements.coord(element));
  TwistSums total{};
  for (const Coord offset : fine_.patch_elements()) {
    if (!elements.contains(origin + offset)) continue;
    std::ranges::transform(total, sums[elements.index(origin + offset)], total.begin(), std::plus<>());
  }
  const double square = total[1] / std::max(total[0], 1.0), fourth = total[2] / std::max(total[0], 1.0);
  return square <= largest_mean_square &&
         fourth <= largest_kurtosis * square * square + harmless_fourth_power;
}

/// Beside fixed cells a hat falls to zero within one fine cell. The coarse system has the load of the fine
/// mesh's hats, and this element's patch has worked with others.
void QuickPatches::replace_loads(Index element, std::span<const RelativeProblem> problems,
                                 CoarseBorder& border) const {
  const Mesh& mesh = fine_.mesh;
  const Coord at = mesh.elements().coord(element);
  bool is_cut = false;
  for (const Coord offset : mesh.cells_of(at))
    is_cut = is_cut || fine_.site.touches_fixed(at * mesh.cells_per_element + offset);
  for (int p = 0; is_cut && p < std::ssize(problems); ++p) {
    const auto fine = hat_loads(fine_, problems[p].problem, at),
               coarse = hat_loads(coarse_, problems[p].problem, at);
    for (int c = 0; c < mesh.corners(); ++c)
      border.forces(mesh.coarse_nodes().index(at + corner_offset(c)), p) += fine[c] - coarse[c];
  }
}

std::vector<Index> QuickPatches::compute(const Medium& medium, std::span<const Index> elements, Index first,
                                         std::span<double> rows, std::span<const RelativeProblem> problems,
                                         CoarseBorder& border) {
  if (std::ranges::none_of(elements, [&](Index e) { return is_quick_[e]; }))
    return {elements.begin(), elements.end()};
  std::vector<TwistSums> sums(is_quick_.size());
  const Medium soft = softened(medium.log_coefficient, sums);
  std::vector<Index> taken, left;
  for (const Index e : elements) (suits(e, sums) ? taken : left).push_back(e);
  if (!taken.empty()) source_->compute_listed(soft, taken, first, rows, problems, border);
  for (const Index e : taken) replace_loads(e, problems, border);
  return left;
}

}  // namespace nnlod
