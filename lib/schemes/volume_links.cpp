#include "schemes/volume_links.hpp"

#include "domain/geometry.hpp"

namespace nnlod {
namespace {

bool has_any(const std::array<std::vector<double>, 3>& arrays) {
  return std::ranges::any_of(arrays, [](const std::vector<double>& values) { return !values.empty(); });
}

bool has_barriers(const Domain& domain) {
  return domain.mesh.geometry && has_any(domain.mesh.geometry->resistances);
}

bool has_multipliers(const Domain& domain) {
  return domain.mesh.geometry && has_any(domain.mesh.geometry->multipliers);
}

bool has_compartment(const VolumeGrid& grid) {
  const Domain& domain = grid.domain();
  if (!has_barriers(domain) && !has_multipliers(domain)) return false;
  const auto is_tied = [&](const Coord& cell) {
    for (int face = 0; face < 2 * grid.cells.dim; ++face) {
      if (domain.faces[face] == FaceType::dirichlet && on_face(grid.cells, cell, face)) return true;
    }
    // A drain may be idle.
    const auto ties = [](const Site::Term& leak) { return leak.conductance > 0 && leak.value > leak.bottom; };
    return domain.site.fixed(cell) != nullptr || std::ranges::any_of(domain.site.leakage(cell), ties);
  };
  const std::vector<std::uint8_t> joined = joined_by_faces(domain, is_tied, true);
  for (const Coord cell : grid.cells) {
    if (grid.conducts(cell) && joined[grid.cells.index(cell)] == 0) return true;
  }
  return false;
}

/// As in MODFLOW 6, it is the arithmetic mean of two numbers that are within 0.5% of each other.
Dual logarithmic_mean(const Dual& a, const Dual& b) {
  return std::abs(b.value / a.value - 1) <= 0.005 ? 0.5 * (a + b) : (b - a) / logarithm(b / a);
}

/// Along an axis, of the volumes that whole coefficient cells or parts of one make.
std::vector<double> volume_widths(const VolumeGrid& grid, int axis) {
  const std::vector<double>& edges = grid.geometry().edges[axis];
  std::vector<double> widths(grid.volumes.extent[axis]);
  for (int fine = 0; fine < grid.fine_cells.extent[axis]; ++fine) {
    const int cell = fine / grid.split[axis];
    widths[fine / grid.block[axis]] += (edges[cell + 1] - edges[cell]) / grid.split[axis];
  }
  return widths;
}

void exchange_all(const NodeGrid& nodes, NodeArray<double>& arrays) {
  for (int k = 0; k < arrays.count(); ++k) nodes.exchange(arrays.data(k));
}

}  // namespace

VolumeLinks::VolumeLinks(const VolumeGrid& grid)
    : grid_(grid),
      averaging_(grid.domain().water_table ? grid.domain().water_table->averaging : Averaging::harmonic) {
  const NodeGrid& nodes = grid.node_grid();
  const Domain& domain = grid.domain();
  for (int k = 0; k < nodes.dim(); ++k) steps_[k] = grid.step(grid.axes[k]);
  grid.team().agree([&] {
    counts_ = thicknesses_ = bottoms_ = NodeArray<double>(nodes);
    shapes_ = conductances_ = NodeArray<double>(nodes, nodes.dim());
    if (averaging_ != Averaging::harmonic) lengths_ = shapes_;
    if (has_multipliers(domain)) multipliers_ = shapes_;
    if (has_barriers(domain)) barriers_ = shapes_;
    std::ranges::fill(shapes_.storage(), INFINITY);
    has_compartment_ = has_compartment(grid);
    measure_volumes();
    for (int k = 0; k < nodes.dim(); ++k) measure_faces(k);
  });
  for (NodeArray<double>* arrays : {&thicknesses_, &bottoms_}) exchange_all(nodes, *arrays);
  mark_faces();
  for (NodeArray<double>* arrays :
       {&counts_, &thicknesses_, &bottoms_, &shapes_, &lengths_, &multipliers_, &barriers_})
    exchange_all(nodes, *arrays);
  if (!domain.water_table && barriers_.empty()) thicknesses_ = bottoms_ = {};

  for (int k = 0; k < nodes.dim(); ++k) {
    std::array<double, 2> sums{};
    double last = 1, last_log = 0;
    for (const double shape : std::span(shapes_.data(k), nodes.count())) {
      if (shape == 0 || std::isinf(shape)) continue;
      if (shape != last) last_log = std::log(last = shape);
      sums = {sums[0] + last_log, sums[1] + 1};
    }
    grid.team().all_reduce<double>(sums, MPI_SUM);
    typical_[k] = sums[1] > 0 ? 0.5 * std::exp(-sums[0] / sums[1]) : 0;
  }
}

/// A volume that is partly inactive conducts by its active share.
void VolumeLinks::measure_volumes() {
  const NodeGrid& nodes = grid_.node_grid();
  const Geometry& geometry = grid_.geometry();
  const auto parts = static_cast<double>(grid_.parts().count());
  std::vector<double> areas(nodes.count());
  // Per link, the sum of the fine cells' volumes times their anisotropy.
  NodeArray<double>& conductive = conductances_;
  grid_.for_each_fine_cell([&](Index node, const Coord& /*fine*/, const Coord& cell) {
    const double area = geometry.area(cell, 2) * grid_.split[2] / parts,
                 volume = geometry.volume(cell) / parts;
    counts_[node] += 1;
    areas[node] += area;
    thicknesses_[node] += volume;
    bottoms_[node] += area * geometry.bottom_of(cell);
    for (int k = 0; k < nodes.dim(); ++k) {
      const int axis = grid_.axes[k];
      conductive.data(k)[node] += volume * grid_.domain().anisotropy[axis] * geometry.anisotropy(cell, axis);
    }
  });
  const std::array widths{volume_widths(grid_, 0), volume_widths(grid_, 1), volume_widths(grid_, 2)};
  Box::Iterator position{grid_.nodes.coord(grid_.own().begin), grid_.nodes.extent};
  for (Index node = 0; node < nodes.count(); ++node, ++position) {
    if (counts_[node] == 0) continue;
    const Coord volume = *position - grid_.first;
    thicknesses_[node] = grid_.block[2] > 1 ? widths[2][volume[2]] : thicknesses_[node] / areas[node];
    bottoms_[node] /= areas[node];
    for (int k = 0; k < nodes.dim(); ++k) {
      const int axis = grid_.axes[k];
      const double length = axis == 2 ? thicknesses_[node] : widths[axis][volume[axis]];
      if (conductive.data(k)[node] > 0)
        shapes_.data(k)[node] = length * length / (2 * conductive.data(k)[node]);
      if (!lengths_.empty()) lengths_.data(k)[node] = length / 2;
    }
  }
}

void VolumeLinks::mark_faces() {
  for (int k = 0; k < grid_.node_grid().dim(); ++k) {
    for (const int face : {2 * grid_.axes[k], 2 * grid_.axes[k] + 1}) {
      if (grid_.domain().faces[face] != FaceType::dirichlet) continue;
      grid_.for_each_on_face(face, [&](const Coord& fine) {
        if (!grid_.own().contains(grid_.node_beyond(fine, face))) return;
        const Index node = grid_.node_beyond(fine, face) - grid_.own().begin;
        const Index inner = grid_.node_of(fine) - grid_.own().begin;
        shapes_.data(k)[node] = 0;
        thicknesses_[node] = thicknesses_[inner];
        bottoms_[node] = bottoms_[inner];
      });
    }
  }
}

/// A multiplier m below 1 stands for a resistance in the face: 1 / m - 1 times that of the two half
/// coefficient cells, however they are split. A barrier within a merged volume moves to its nearer face.
void VolumeLinks::measure_faces(int k) {
  if (multipliers_.empty() && barriers_.empty()) return;
  const Geometry& geometry = grid_.geometry();
  const int axis = grid_.axes[k], split = grid_.split[axis], block = grid_.block[axis];
  const Coord offset = corner_offset(1 << axis);
  const auto own_node = [&](const Coord& fine) { return grid_.node_of(fine) - grid_.own().begin; };
  std::vector<double> rows(grid_.own().size()), sections(rows.size());
  for (const Coord fine : grid_.fine_cells) {
    const Coord cell = grid_.cell_of(fine);
    if ((fine[axis] + 1) % split != 0 || !grid_.cells.contains(cell + offset) || !grid_.conducts(cell) ||
        !grid_.conducts(cell + offset))
      continue;
    const int within = fine[axis] % block + 1;
    const Index node = own_node(fine) - (2 * within < block && fine[axis] >= block ? steps_[k] : 0);
    if (node < 0 || node >= grid_.own().size()) continue;
    if (!barriers_.empty()) barriers_.data(k)[node] += geometry.resistance(cell, axis);
    if (within != block) continue;
    rows[node] += 1;
    sections[node] += axis == 2 ? geometry.area(cell, 2) / (grid_.split[0] * grid_.split[1])
                                : geometry.width(cell, 1 - axis) / grid_.split[1 - axis];
    const double given = geometry.multiplier(cell, axis);
    if (!multipliers_.empty())
      multipliers_.data(k)[node] += given / (given < 1 ? given + split * (1 - given) : 1);
  }
  for (std::size_t node = 0; node < rows.size(); ++node) {
    const bool is_face = rows[node] > 0;
    if (!multipliers_.empty())
      multipliers_.data(k)[node] = is_face ? multipliers_.data(k)[node] / rows[node] : 1;
    if (!barriers_.empty())
      barriers_.data(k)[node] = is_face ? barriers_.data(k)[node] / (rows[node] * sections[node]) : 0;
  }
}

Range VolumeLinks::needed_slices() const {
  Mesh whole_cells = grid_.domain().mesh;
  whole_cells.refine = 1;
  return hull(grid_.cell_slices(),
              cell_slices_under(whole_cells, grid_.team().share(grid_.cells.slice_count())));
}

void VolumeLinks::find_survey(const Medium& medium) {
  Domain whole_cells = grid_.domain();
  whole_cells.mesh.refine = 1;
  survey_ = survey_medium(whole_cells, medium, grid_.team().share(grid_.cells.slice_count()), grid_.team());
  const Point spacing = whole_cells.mesh.spacing(grid_.cells), of_even_cells = survey_.strength;
  double strongest = 0, weakest = INFINITY;
  for (int k = 0; k < grid_.node_grid().dim(); ++k) {
    const int axis = grid_.axes[k];
    survey_.strength[k] =
        typical_[k] * of_even_cells[axis] * spacing[axis] * spacing[axis] / whole_cells.anisotropy[axis];
    strongest = std::max(strongest, survey_.strength[k]);
    if (typical_[k] > 0) weakest = std::min(weakest, survey_.strength[k]);
  }
  survey_.elongation = std::max(strongest / weakest, 1.0);
  scale_ = survey_.typical * (strongest > 0 ? strongest : 1);
}

void VolumeLinks::set_medium(const Medium& medium) {
  const NodeGrid& nodes = grid_.node_grid();
  find_survey(medium);
  const int arrays = medium.is_tensor() ? nodes.dim() : 1;
  if (resistivities_.count() != arrays)
    grid_.team().agree([&] { resistivities_ = NodeArray<double>(nodes, arrays); });
  std::ranges::fill(resistivities_.storage(), 0.0);
  for (int k = 0; k < arrays; ++k) {
    const Slab& log = medium.log_along(grid_.axes[k]);
    double* values = resistivities_.data(k);
    const double* first = log.values.data() - log.points().begin;
    grid_.for_each_fine_cell([&](Index node, const Coord& /*fine*/, const Coord& cell) {
      values[node] += first[grid_.cells.index(cell)];
    });
    double last = 0, last_value = 1;
    for (Index node = 0; node < nodes.count(); ++node) {
      const double mean = counts_[node] > 1 ? values[node] / counts_[node] : values[node];
      if (mean != last) last_value = std::exp(-(last = mean));
      values[node] = last_value;
    }
    nodes.exchange(values);
  }
  const bool is_plain = averaging_ == Averaging::harmonic && multipliers_.empty() && barriers_.empty();
  // The most that a barrier or a multiplier divides a conductance by: within the layers, and between them.
  std::array<double, 2> hindrances{1, 1};
  for (int k = 0; k < nodes.dim(); ++k) {
    const Index step = steps_[k], period = step * grid_.nodes.extent[grid_.axes[k]];
    const double *shapes = shapes_.data(k), *resistivities = resistivity(k);
    double* values = conductances_.data(k);
    for (Index i = 0; i < nodes.count(); ++i)
      values[i] = 1 / (shapes[i] * resistivities[i] + shapes[i + step] * resistivities[i + step]);
    // The last nodes along the axis have no link.
    for (Index end = period - grid_.own().begin % period; end - step < nodes.count(); end += period)
      std::fill(values + std::max<Index>(end - step, 0), values + std::min(end, nodes.count()), 0.0);
    for (Index i = 0; i < nodes.count() && !is_plain; ++i) {
      const bool is_open = values[i] > 0 && (multipliers_.empty() || multipliers_.data(k)[i] > 0);
      const double unhindered = std::exchange(values[i], is_open ? conductance(k, i, {}, {}).value : 0);
      if (values[i] == 0) continue;
      double& largest = hindrances[grid_.axes[k] == 2 ? 1 : 0];
      largest = std::max(largest, unhindered / values[i]);
    }
    nodes.exchange(values);
  }
  if (!has_compartment_) return;
  // Barriers set it apart as a wall of low A sets an island.
  grid_.team().all_reduce<double>(hindrances, MPI_MAX);
  survey_.jumps.largest = std::max({survey_.jumps.largest, hindrances[0], hindrances[1]});
  if (survey_.jumps_in_plan)
    survey_.jumps_in_plan->largest = std::max(survey_.jumps_in_plan->largest, hindrances[0]);
}

/// The resistance of a link in a layer, for another averaging than the harmonic one.
Dual VolumeLinks::averaged(int k, Index node, const Side& from, const Side& to) const {
  const Index next = node + steps_[k];
  const double length = lengths_.data(k)[node], next_length = lengths_.data(k)[next];
  // A times the face's width.
  const Dual own = from.factor * (length / (half_resistance(k, node) * thicknesses_[node]));
  const Dual other = to.factor * (next_length / (half_resistance(k, next) * thicknesses_[next]));
  const Dual wet = from.saturation * thicknesses_[node], next_wet = to.saturation * thicknesses_[next];
  if (averaging_ == Averaging::logarithmic)
    return (length + next_length) / logarithmic_mean(own * wet, other * next_wet);
  const Dual of_unit_thickness = averaging_ == Averaging::thickness_logarithmic
                                     ? (length + next_length) / logarithmic_mean(own, other)
                                     : length / own + next_length / other;
  return 2 * of_unit_thickness / (wet + next_wet);
}

Dual VolumeLinks::conductance(int k, Index node, const Side& from, const Side& to) const {
  const Index next = node + steps_[k];
  const double half = half_resistance(k, node), next_half = half_resistance(k, next);
  const bool is_vertical = grid_.axes[k] == 2;
  Dual resistance;
  if (is_vertical) {
    resistance = half * from.saturation / from.factor + next_half * to.saturation / to.factor;
  } else if (averaging_ == Averaging::harmonic || half == 0 || next_half == 0) {
    if (half > 0) resistance = half / (from.saturation * from.factor);
    if (next_half > 0) resistance = resistance + next_half / (to.saturation * to.factor);
  } else {
    resistance = averaged(k, node, from, to);
  }
  if (!multipliers_.empty()) resistance = resistance / multipliers_.data(k)[node];
  if (const double barrier = barriers_.empty() ? 0 : barriers_.data(k)[node]; barrier > 0) {
    const Dual height = 0.5 * (from.saturation * thicknesses_[node] + to.saturation * thicknesses_[next]);
    resistance = resistance + (is_vertical ? barrier : barrier / height);
  }
  return std::isfinite(resistance.value) ? 1 / resistance : 0;
}

void VolumeLinks::add_to_cells(std::span<const double> by_node, std::span<double> by_cell) const {
  grid_.for_each_fine_cell([&](Index node, const Coord& /*fine*/, const Coord& cell) {
    by_cell[grid_.cells.index(cell)] += by_node[node] / counts_[node];
  });
}

int volume_link_arrays(const Domain& domain, bool is_tensor) {
  const int axes = static_cast<int>(VolumeLayout(domain).axes.size());
  const bool averages = domain.water_table && domain.water_table->averaging != Averaging::harmonic;
  return 1 + (is_tensor ? axes : 1) + (domain.water_table || has_barriers(domain) ? 2 : 0) +
         axes * (2 + (averages ? 1 : 0) + (has_multipliers(domain) ? 1 : 0) + (has_barriers(domain) ? 1 : 0));
}

}  // namespace nnlod
