#include "schemes/permeability_bounds.hpp"

#include <numeric>

namespace nnlod {
namespace {

/// A step of a logarithm below this is the solvers' error. Two such steps give equal weights.
constexpr double least_step = 1e-8;

Mesh halved(Mesh mesh) {
  mesh.refine /= 2;
  return mesh;
}

template <class Solver, class... Detail>
double permeability_by(Solver& solver, const Medium& medium, Detail... detail) {
  solver.factor(medium);
  return solver.solve(0, detail...).effective_permeability.value();
}

/// A flow cell's permeability is its energy times a constant, and the solution makes that energy least. So
/// the derivative of its logarithm is each cell's share of the energy.
void add_shares(const std::vector<double>& energies, double weight, std::span<double> by_log) {
  const double factor = weight / std::reduce(energies.begin(), energies.end());
  for (std::size_t cell = 0; cell < energies.size(); ++cell) by_log[cell] += factor * energies[cell];
}

}  // namespace

Problem unit_drop(int axis) {
  Problem problem;
  problem.source = 0.0;
  problem.face_values[2 * axis] = 1.0;
  return problem;
}

PermeabilityBounds::PermeabilityBounds(const Domain& domain, int axis, const Comm& team, bool blends)
    : blends_(blends) {
  if (domain.site.has_inactive()) {
    team.agree([&] {
      const Box cells = domain.mesh.cells();
      const std::vector<std::uint8_t> joined =
          joined_by_faces(domain, [&](const Coord& cell) { return cell[axis] == 0; });
      is_crossed_ = false;
      for (const Coord cell : cells)
        is_crossed_ = is_crossed_ || (on_face(cells, cell, 2 * axis + 1) && joined[cells.index(cell)] != 0);
    });
  }
  if (!is_crossed_) return;
  const std::vector problems{unit_drop(axis)};
  volumes_.emplace(domain, problems, team);
  if (!blends || domain.mesh.refine == 1) return;
  Domain coarser = domain;
  coarser.mesh = halved(domain.mesh);
  coarser_volumes_.emplace(coarser, problems, team);
  coarser_elements_.emplace(coarser, problems, team);
}

Range PermeabilityBounds::needed_slices() const {
  const Range slices = volumes_ ? volumes_->needed_slices() : Range{};
  if (!coarser_volumes_ || !coarser_elements_) return slices;
  return hull(slices, hull(coarser_volumes_->needed_slices(), coarser_elements_->needed_slices()));
}

std::array<double, 2> PermeabilityBounds::steps() const {
  return {std::max(std::log(coarser_.upper / found_.upper), least_step),
          std::max(std::log(found_.lower / coarser_.lower), least_step)};
}

Permeabilities PermeabilityBounds::complete(const Medium& medium, double upper) {
  if (!volumes_) return found_ = {blends_ ? 0 : upper, upper, 0};
  coarser_ = found_ = {upper, upper, permeability_by(*volumes_, medium)};
  if (!blends_) return found_;
  if (coarser_volumes_ && coarser_elements_) {
    coarser_.upper = permeability_by(*coarser_elements_, medium, Detail::coarse);
    coarser_.lower = permeability_by(*coarser_volumes_, medium);
  }
  const auto [down, up] = steps();
  found_.value = found_.lower * std::pow(upper / found_.lower, up / (down + up));
  return found_;
}

double PermeabilityBounds::add_gradient(const Medium& /*medium*/, const Permeabilities& weights,
                                        std::span<double> by_log) const {
  const double on_upper = weights.upper + (blends_ ? 0 : weights.value);
  if (!volumes_) return on_upper;
  // The derivatives by the logarithms of the blend, of its weight, and of the two steps.
  const double by_blend = blends_ ? weights.value * found_.value : 0;
  const auto [down, up] = steps();
  const double by_step = by_blend * std::log(found_.upper / found_.lower) / std::pow(down + up, 2);
  const double by_down = down > least_step ? -by_step * up : 0, by_up = up > least_step ? by_step * down : 0;

  std::vector<double> energies(by_log.size());
  volumes_->add_cell_energies(energies);
  add_shares(energies, weights.lower * found_.lower + by_blend * down / (down + up) + by_up, by_log);
  if (coarser_volumes_ && coarser_elements_) {
    std::ranges::fill(energies, 0.0);
    coarser_volumes_->add_cell_energies(energies);
    add_shares(energies, -by_up, by_log);
    std::ranges::fill(energies, 0.0);
    coarser_elements_->add_cell_energies(energies);
    add_shares(energies, by_down, by_log);
  }
  return on_upper + (by_blend * up / (down + up) - by_down) / found_.upper;
}

double PermeabilityBounds::bytes(const Domain& domain, bool blends, const MediumTraits& medium,
                                 int team_size) {
  const double own = two_point_bytes(domain, medium, team_size);
  if (!blends || domain.mesh.refine == 1) return own;
  const Mesh coarser = halved(domain.mesh);
  return own + two_point_bytes({coarser}, medium, team_size) +
         fine_solver_bytes({coarser}, 1, medium, team_size);
}

double PermeabilityBounds::seconds(const Mesh& mesh, bool blends) {
  if (!blends || mesh.refine == 1) return two_point_seconds({mesh});
  return two_point_seconds({mesh}) + two_point_seconds({halved(mesh)}) + fine_solver_seconds(halved(mesh));
}

}  // namespace nnlod
