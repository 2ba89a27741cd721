#include "schemes/medium_survey.hpp"

#include <numbers>

#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

constexpr double harmless_prominence = 1e3;

/// Of ln A between neighbours.
struct Steps {
  double largest = 0;
  double steep = 0, sharp = 0;
};

struct Sums {
  double logs = 0;
  double count = 0;
  double least = INFINITY, most = -INFINITY;
  /// Along x and y, and along z.
  std::array<Steps, 2> steps{};
};

/// Adds cells of one row.
template <class IsActive>
void add_row(const double* values, const Box& cells, Range row, const IsActive& is_active, Sums& sums) {
  const double steep_step = std::log(Jumps::steep), sharp_step = std::log(Jumps::sharp);
  const Coord start = cells.coord(row.begin);
  Sums own = sums;
  for (Index i = row.begin; i < row.end; ++i) {
    const Coord cell{start[0] + static_cast<int>(i - row.begin), start[1], start[2]};
    if (!is_active(cell)) continue;
    own.logs += values[i];
    ++own.count;
    own.least = std::min(own.least, values[i]);
    own.most = std::max(own.most, values[i]);
    const auto add_step = [&](int axis, Steps& steps) {
      const Coord offset = corner_offset(1 << axis);
      if (cell[axis] == 0 || !is_active(cell - offset)) return;
      const double step = std::abs(values[i] - values[i - cells.index(offset)]);
      steps.largest = std::max(steps.largest, step);
      if (step <= sharp_step) return;
      ++steps.sharp;
      if (step > steep_step) ++steps.steep;
    };
    add_step(0, own.steps[0]);
    add_step(1, own.steps[0]);
    add_step(2, own.steps[1]);
  }
  sums = own;
}

Sums sum_up(const Slab& z, const Site& site, Range slices) {
  const Box& cells = z.whole;
  const Range points{slices.begin * cells.slice_size(), slices.end * cells.slice_size()};
  const double* values = z.values.data() - z.points().begin;
  Sums sums;
  for (Index first = points.begin; first < points.end; first += cells.extent[0]) {
    const Range row{first, std::min(first + cells.extent[0], points.end)};
    if (site.has_inactive()) {
      add_row(
          values, cells, row, [&](const Coord& cell) { return site.is_active(cell); }, sums);
    } else {
      add_row(
          values, cells, row, [](const Coord&) { return true; }, sums);
    }
  }
  return sums;
}

bool is_held(const Domain& domain, const Coord& cell) {
  for (int face = 0; face < 2 * domain.mesh.dim; ++face) {
    if (domain.faces[face] == FaceType::dirichlet && on_face(domain.mesh.cells(), cell, face)) return true;
  }
  return domain.site.fixed(cell) != nullptr;
}

/// A bound of the logarithm of `MediumSurvey::prominence` on some slices, from paths within them that turn
/// back a few times at most.
double log_prominence(const Domain& domain, const Slab& z, Range slices) {
  constexpr int sweeps = 4;
  const Box& cells = z.whole;
  const Range points{slices.begin * cells.slice_size(), slices.end * cells.slice_size()};
  const std::span<const double> logs = z.view(slices);
  // The least ln A on the best path found so far.
  std::vector<float> passes(points.size(), -INFINITY);
  double largest = 0;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const int step = sweep % 2 == 0 ? 1 : -1;
    largest = 0;
    for (Index i = step > 0 ? 0 : points.size() - 1; i >= 0 && i < points.size(); i += step) {
      const Coord cell = cells.coord(points.begin + i);
      if (!domain.site.is_active(cell)) continue;
      float best = sweep == 0 && is_held(domain, cell) ? INFINITY : passes[i];
      for (int axis = 0; axis < cells.dim; ++axis) {
        const Index before = i - step * cells.index(corner_offset(1 << axis));
        if (cell[axis] != (step > 0 ? 0 : cells.extent[axis] - 1) && points.contains(points.begin + before))
          best = std::max(best, passes[before]);
      }
      passes[i] = std::min(best, static_cast<float>(logs[i]));
      largest = std::max(largest, logs[i] - passes[i]);
    }
  }
  return largest;
}

}  // namespace

Range cell_slices_under(const Mesh& mesh, Range slices) {
  const Range fine = intersect({slices.begin - 2, slices.end + 1}, {0, mesh.fine_cells().slice_count()});
  return {fine.begin / mesh.refine, ceil_div(fine.end, mesh.refine)};
}

MediumSurvey survey_medium(const Domain& domain, const Medium& medium, Range slices, const Comm& team) {
  const Mesh& mesh = domain.mesh;
  const Range mine = intersect({ceil_div(slices.begin, mesh.refine), ceil_div(slices.end, mesh.refine)},
                               {0, mesh.cells().slice_count()});
  // The sums of ln A per axis, the count, and both kinds of steep faces and all sharp ones as the mean over
  // the axes' coefficients.
  std::array<double, 7> totals{};
  // The largest step of ln A of both kinds, its largest value, and minus its least.
  std::array<double, 4> largest{0, 0, -INFINITY, -INFINITY};
  Sums sums;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (axis == 0 || medium.is_tensor()) sums = sum_up(medium.log_along(axis), domain.site, mine);
    totals[axis] = sums.logs;
    for (const int kind : {0, 1}) {
      totals[4 + kind] += sums.steps[kind].steep / mesh.dim;
      totals[6] += sums.steps[kind].sharp / mesh.dim;
    }
    largest = {std::max(largest[0], sums.steps[0].largest), std::max(largest[1], sums.steps[1].largest),
               std::max(largest[2], sums.most), std::max(largest[3], -sums.least)};
  }
  totals[3] = sums.count;
  team.all_reduce<double>(totals, MPI_SUM);
  team.all_reduce<double>(largest, MPI_MAX);

  MediumSurvey survey;
  const double count = std::max(totals[3], 1.0);
  const double mean = (totals[0] + totals[1] + totals[2]) / (mesh.dim * count);
  const Point spacing = mesh.spacing(mesh.fine_cells());
  for (int axis = 0; axis < mesh.dim; ++axis) {
    survey.strength[axis] =
        domain.anisotropy[axis] * std::exp(totals[axis] / count - mean) / (spacing[axis] * spacing[axis]);
  }
  survey.typical = std::exp2(std::round(mean / std::numbers::ln2));
  survey.contrast = std::exp(largest[2] + largest[3]);
  const bool are_walls = 2 * (largest[2] - mean) < mean + largest[3];
  const auto [weakest, strongest] = std::ranges::minmax(std::span(survey.strength).first(mesh.dim));
  survey.elongation = strongest / weakest;
  const bool has_steep_walls = are_walls && totals[4] + totals[5] > 0;
  double prominence = INFINITY;
  if ((survey.contrast > MediumSurvey::risky_contrast || has_steep_walls) && !medium.is_tensor())
    prominence = std::exp(team.max(log_prominence(domain, medium.log_coefficient, mine)));
  survey.prominence = std::min(prominence, survey.contrast);
  const double compound = survey.prominence > MediumSurvey::risky_contrast ? survey.prominence : 1;
  survey.jumps = {std::exp(std::max(largest[0], largest[1])), (totals[4] + totals[5]) / (mesh.dim * count),
                  are_walls, compound, totals[6] / (mesh.dim * count)};
  if (mesh.dim == 3)
    survey.jumps_in_plan = Jumps{std::exp(largest[0]), totals[4] / (2 * count), are_walls, compound};
  // Barriers and dry cells make islands that A does not show.
  survey.jumps.may_have_islands =
      mesh.geometry || domain.water_table || prominence * survey.elongation > harmless_prominence;
  return survey;
}

double relative_solve_cost(const Domain& domain, const Medium& whole) {
  const Box nodes = domain.mesh.fine_nodes();
  return stencil_solver_slowdown(nodes, 1,
                                 survey_medium(domain, whole, {0, nodes.slice_count()}, Comm::self()).jumps);
}

}  // namespace nnlod
