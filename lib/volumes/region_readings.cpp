#include "volumes/region_readings.hpp"

#include <numeric>

#include "core/error.hpp"
#include "domain/geometry.hpp"
#include "domain/water_table.hpp"
#include "observe/well_heads.hpp"
#include "schemes/loads.hpp"

namespace nnlod {

RegionReadings::RegionReadings(const VolumeGrid& grid, const VolumeInterpolation& interpolation,
                               const Problem& problem)
    : grid_(grid) {
  for (const Region& given : problem.regions) {
    const Region region = centred_on_well(problem, given);
    weights_.push_back(interpolation.mean_over(region));
    for (Index number = 0; number < std::ssize(problem.wells) && region.low == region.high; ++number) {
      // It may be off at first.
      const Well well{problem.wells[number].position, 1, problem.wells[number].radius};
      if (well.radius > 0 && is_singular_on(grid.domain(), well, region)) add_well(problem, number);
    }
  }
}

/// For the last region.
void RegionReadings::add_well(const Problem& problem, Index number) {
  const Domain& domain = grid_.domain();
  const Geometry& geometry = grid_.geometry();
  const Well& well = problem.wells[number];
  ProbedWell probed{size() - 1, number, well.radius, geometry.top.empty() ? grid_.cells.dim : 2};
  const std::vector<Coord> screened = grid_.screened_cells(well);
  const auto count = static_cast<double>(screened.size());
  weights_.back().clear();
  for (const Coord& fine : screened) {
    weights_.back().emplace_back(grid_.node_of(fine), 1 / count);
    const Coord cell = probed.cells.emplace_back(grid_.cell_of(fine));
    if (domain.water_table && domain.water_table->has_convertible() &&
        domain.water_table->convertible[grid_.cells.index(cell)] != 0) {
      throw InputError(
          "a probe lies in a well with a radius, in a convertible cell, where fv reads no head in the well; "
          "leave "
          "out the radius and set mesh.refine, to read the cell's head");
    }
    for (int axis = 0; axis < 3; ++axis)
      probed.spacing[axis] += geometry.width(cell, axis) * grid_.block[axis] / (grid_.split[axis] * count);
  }
  const std::vector<Coord> around = cells_at(domain.mesh, grid_.fine_cells, well.position);
  for (int axis = 0; axis < probed.dim; ++axis) {
    const bool is_on_border = grid_.volume_of(around.front())[axis] != grid_.volume_of(around.back())[axis];
    probed.offsets[axis] = is_on_border ? 0.5 : 0;
    probed.share /= around.back()[axis] - around.front()[axis] + 1;
  }
  if (probed.dim == 2) probed.thickness = probed.spacing[2];
  wells_.push_back(std::move(probed));
}

/// Volumes that meet at the well lie side by side in its radial flow, so their conductivities add up.
void RegionReadings::set_medium(const Medium& medium) {
  const Domain& domain = grid_.domain();
  for (ProbedWell& well : wells_) {
    std::vector<double> each(3 * well.cells.size());
    for (std::size_t k = 0; k < well.cells.size(); ++k) {
      const Coord& cell = well.cells[k];
      if (!medium.log_coefficient.slices.contains(cell[domain.mesh.dim - 1])) continue;
      for (int axis = 0; axis < 3; ++axis)
        each[3 * k + axis] =
            domain.conductivity(medium, cell)[axis] * grid_.geometry().anisotropy(cell, axis);
    }
    grid_.team().all_reduce<double>(each, MPI_MAX);
    Point sum{};
    well.conductivities.clear();
    for (std::size_t i = 0; i < each.size(); ++i) {
      sum[i % 3] += well.share * each[i];
      if (i % 3 == 0) well.conductivities.push_back(each[i]);
    }
    const Point proportions{1, sum[1] / sum[0], sum[2] / sum[0]};
    const auto is_same = [](double a, double b) { return std::abs(a - b) <= 1e-12 * a; };
    if (!std::ranges::equal(proportions, well.proportions, is_same)) {
      well.proportions = proportions;
      well.unit_resistance =
          lattice_resistance(well.dim, well.spacing, well.offsets, well.radius, proportions, true);
    }
    well.resistance = well.unit_resistance / (sum[0] * well.thickness);
  }
}

void RegionReadings::read(std::span<const double> u, std::span<const double> rates,
                          std::span<double> means) const {
  for (Index region = 0; region < size(); ++region) {
    means[region] = 0;
    for (const auto& [node, weight] : weights_[region]) means[region] += weight * u[node];
  }
  for (const ProbedWell& well : wells_) means[well.region] += rates[well.well] * well.resistance;
}

void RegionReadings::add_rise_derivatives(std::span<const std::pair<Index, double>> weighted,
                                          std::span<const double> rates, std::span<double> by_log) const {
  for (const ProbedWell& well : wells_) {
    double weight = 0;
    for (const auto& [region, of_region] : weighted) weight += region == well.region ? of_region : 0;
    const double factor = -weight * rates[well.well] * well.resistance /
                          std::reduce(well.conductivities.begin(), well.conductivities.end());
    for (std::size_t k = 0; k < well.cells.size(); ++k)
      by_log[grid_.cells.index(well.cells[k])] += factor * well.conductivities[k];
  }
}

}  // namespace nnlod
