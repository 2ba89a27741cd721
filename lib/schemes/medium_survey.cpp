#include "schemes/medium_survey.hpp"

#include <numbers>

#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

struct Sums {
  double logs = 0;
  double count = 0;
  double largest_step = 0;
  double steep_faces = 0;
  double least = INFINITY, most = -INFINITY;
};

Sums sum_up(const Slab& z, const Site& site, Range slices) {
  const Box& cells = z.whole;
  const Range points{slices.begin * cells.slice_size(), slices.end * cells.slice_size()};
  const double* values = z.values.data() - z.points().begin;
  const bool all_active = !site.has_inactive();
  const double steep_step = std::log(Jumps::steep);
  Sums sums;
  Box::Iterator position{cells.coord(points.begin), cells.extent};
  for (Index i = points.begin; i < points.end; ++i, ++position) {
    const Coord cell = *position;
    if (!all_active && !site.is_active(cell)) continue;
    sums.logs += values[i];
    ++sums.count;
    sums.least = std::min(sums.least, values[i]);
    sums.most = std::max(sums.most, values[i]);
    for (int axis = 0; axis < cells.dim; ++axis) {
      const Coord offset = corner_offset(1 << axis);
      if (cell[axis] == 0 || !(all_active || site.is_active(cell - offset))) continue;
      const double step = std::abs(values[i] - values[i - cells.index(offset)]);
      sums.largest_step = std::max(sums.largest_step, step);
      if (step > steep_step) ++sums.steep_faces;
    }
  }
  return sums;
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
  // The sums of ln A per axis, the count, and the steep faces as the mean over the axes' coefficients.
  std::array<double, 5> totals{};
  // The largest step of ln A, its largest value, and minus its least.
  std::array<double, 3> largest{0, -INFINITY, -INFINITY};
  Sums sums;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (axis == 0 || medium.is_tensor()) sums = sum_up(medium.log_along(axis), domain.site, mine);
    totals[axis] = sums.logs;
    totals[4] += sums.steep_faces / mesh.dim;
    largest = {std::max(largest[0], sums.largest_step), std::max(largest[1], sums.most),
               std::max(largest[2], -sums.least)};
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
  survey.jumps = {std::exp(largest[0]), totals[4] / (mesh.dim * count)};
  survey.contrast = std::exp(largest[1] + largest[2]);
  const auto [weakest, strongest] = std::ranges::minmax(std::span(survey.strength).first(mesh.dim));
  survey.elongation = strongest / weakest;
  return survey;
}

double relative_solve_cost(const Domain& domain, const Medium& whole) {
  const Box nodes = domain.mesh.fine_nodes();
  return stencil_solver_slowdown(nodes, 1,
                                 survey_medium(domain, whole, {0, nodes.slice_count()}, Comm::self()).jumps);
}

}  // namespace nnlod
