#include "observe/well_heads.hpp"

#include <cmath>
#include <numbers>

#include "schemes/loads.hpp"

namespace nnlod {
namespace {

constexpr double pi = std::numbers::pi;

/// The heat kernel of linear elements on an endless line of unit cells, after the `time`, from a point back
/// to itself. The point lies `offset` from a node. The trapezoidal rule is exact to rounding here, as the
/// integrand over the frequencies is periodic or dies out.
double lattice_kernel(double time, double offset, bool is_lumped) {
  constexpr int intervals = 32;
  const double width = std::min(pi, 7 / std::sqrt(time)) / intervals;
  double sum = 0;
  for (int k = 0; k <= intervals; ++k) {
    const double stiffness = 4 * std::pow(std::sin(k * width / 2), 2),
                 mass = is_lumped ? 1 : 1 - stiffness / 6;
    sum += (k % intervals == 0 ? 0.5 : 1) * std::exp(-time * stiffness / mass) *
           (1 - offset * (1 - offset) * stiffness) / mass;
  }
  return sum * width / pi;
}

}  // namespace

/// Each is an integral over time of a product of heat kernels along the axes. The well's is that of an
/// ellipsoid's capacity: a point's kernel with a head start, whose factor gives ln r in 2D and 1 / r in 3D.
double lattice_resistance(int dim, const Point& spacing, const Point& offsets, double radius,
                          const Point& conductivity, bool is_lumped) {
  const double head_start = (dim == 2 ? std::exp(std::numbers::egamma) / 4 : 1 / pi) * radius * radius;
  double earliest = INFINITY, latest = 0;
  for (int axis = 0; axis < dim; ++axis) {
    const double of_cell = spacing[axis] * spacing[axis];
    earliest = std::min(earliest, 1e-10 * std::min(of_cell, head_start) / conductivity[axis]);
    latest = std::max(latest, 1e10 * std::max(of_cell, head_start) / conductivity[axis]);
  }
  constexpr double step = 0.5;
  const auto steps = static_cast<int>(std::log(latest / earliest) / step);
  double sum = 0;
  for (int k = 0; k <= steps; ++k) {
    const double time = earliest * std::exp(k * step);
    double in_well = 1, on_lattice = 1;
    for (int axis = 0; axis < dim; ++axis) {
      const double spread = conductivity[axis] * time, h = spacing[axis];
      in_well /= std::sqrt(4 * pi * (spread + head_start));
      on_lattice *= lattice_kernel(spread / (h * h), offsets[axis], is_lumped) / h;
    }
    sum += step * time * (in_well - on_lattice);
  }
  return sum;
}

Region centred_on_well(const Problem& problem, const Region& region) {
  for (const Well& well : problem.wells) {
    const Point& x = well.position;
    if (region.low == region.high &&
        std::hypot(x[0] - region.low[0], x[1] - region.low[1], x[2] - region.low[2]) <= well.radius)
      return {x, x};
  }
  return region;
}

bool is_singular_on(const Domain& domain, const Well& well, const Region& region) {
  // In cells; map coordinates have few digits to spare.
  constexpr double tolerance = 1e-8;
  const Mesh& mesh = domain.mesh;
  const Box cells = mesh.cells();
  const Point x = mesh.position_in(cells, well.position);
  const Point low = mesh.position_in(cells, region.low), high = mesh.position_in(cells, region.high);
  int flat_axes = 0;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (x[axis] < low[axis] - tolerance || x[axis] > high[axis] + tolerance) return false;
    flat_axes += high[axis] - low[axis] < tolerance ? 1 : 0;
    for (const int side : {0, 1}) {
      if (domain.faces[2 * axis + side] == FaceType::dirichlet &&
          std::abs(x[axis] - side * cells.extent[axis]) < tolerance)
        return false;
    }
  }
  return well.rate != 0 && flat_axes >= 2 &&
         std::ranges::none_of(cells_at(mesh, cells, well.position), [&](const Coord& cell) {
           return cells.contains(cell) && domain.site.fixed(cell) != nullptr;
         });
}

WellCorrection::WellCorrection(const Domain& domain, const Well& well)
    : domain_(domain),
      well_(well),
      cells_(cells_at(domain.mesh, domain.mesh.cells(), well.position)),
      share_(1.0 / static_cast<double>(cells_.size())) {
  std::erase_if(cells_, [&](const Coord& cell) {
    return !domain.mesh.cells().contains(cell) || !domain.site.is_active(cell);
  });
}

double WellCorrection::resistance(const Point& conductivity, int refine) {
  const Point proportions{1, conductivity[1] / conductivity[0], conductivity[2] / conductivity[0]};
  const auto is_same = [](double a, double b) { return std::abs(a - b) <= 1e-12 * a; };
  if (!std::ranges::equal(proportions, proportions_, is_same) || refine != domain_.mesh.refine) {
    domain_.mesh.refine = refine;
    proportions_ = proportions;
    const Mesh& mesh = domain_.mesh;
    Point offsets = mesh.position_in(mesh.fine_cells(), well_.position);
    for (double& offset : offsets) offset -= std::floor(offset);
    unit_resistance_ = lattice_resistance(mesh.dim, mesh.spacing(mesh.fine_cells()), offsets, well_.radius,
                                          proportions, false);
  }
  return unit_resistance_ / conductivity[0];
}

/// Cells that meet at the centre lie side by side in its radial flow, so their mean conductivity counts.
double WellCorrection::rise(const Medium& medium, int refine, const Comm& team) {
  std::array<double, 24> each{};
  for (std::size_t k = 0; k < cells_.size(); ++k) {
    if (medium.log_coefficient.slices.contains(cells_[k][domain_.mesh.dim - 1]))
      std::ranges::copy(domain_.conductivity(medium, cells_[k]), &each[3 * k]);
  }
  team.all_reduce<double>(each, MPI_MAX);
  Point mean{};
  for (std::size_t i = 0; i < each.size(); ++i) mean[i % 3] += share_ * each[i];
  return well_.rate * resistance(mean, refine);
}

std::vector<std::pair<Index, double>> WellCorrection::gradient(const Medium& medium, int refine) {
  double sum = 0;
  for (const Coord& cell : cells_) sum += std::exp(medium.log_coefficient[cell]);
  const double factor = -rise(medium, refine, Comm::self()) / sum;
  std::vector<std::pair<Index, double>> by_log;
  by_log.reserve(cells_.size());
  for (const Coord& cell : cells_)
    by_log.emplace_back(domain_.mesh.cells().index(cell), factor * std::exp(medium.log_coefficient[cell]));
  return by_log;
}

}  // namespace nnlod
