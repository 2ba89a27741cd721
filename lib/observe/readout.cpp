#include "observe/readout.hpp"

#include <cmath>

#include "core/error.hpp"
#include "observe/coarse_nodes.hpp"

namespace nnlod {

std::vector<Quantity> bound_quantities() {
  const auto reader = [](double Solution::*bound) {
    return [bound](const Solution& solution) {
      return std::isnan(solution.*bound) ? solution.effective_permeability.value() : solution.*bound;
    };
  };
  return {{"effective_permeability_upper", reader(&Solution::permeability_upper)},
          {"effective_permeability_lower", reader(&Solution::permeability_lower)}};
}

Readout::Readout(const ObservedCase& observed, Comm team)
    : quantities_(observed.quantities),
      team_(std::move(team)),
      coarse_count_(observed.domain.mesh.coarse_nodes().count()),
      fine_count_(observed.readout == Detail::fine && observed.has_fine_map
                      ? observed.domain.mesh.cells().nodes().count()
                      : 0),
      coarse_slices_{0, observed.domain.mesh.coarse_nodes().slice_count()} {
  for (Quantity& quantity : quantities_) {
    const Region region = centred_on_well(observed.problem, {quantity.low, quantity.high});
    quantity.low = region.low;
    quantity.high = region.high;
  }
}

void Readout::plan_wells(const Domain& domain, const Problem& problem) {
  for (std::size_t k = 0; k < quantities_.size(); ++k) {
    const Region region{quantities_[k].low, quantities_[k].high};
    for (const Well& well : problem.wells) {
      if (!quantities_[k].value && region.low == region.high && well.radius > 0 &&
          is_singular_on(domain, well, region))
        wells_.emplace_back(k, WellCorrection(domain, well));
    }
  }
}

Readout::Readout(const ObservedCase& observed, int refine, Comm team) : Readout(observed, std::move(team)) {
  const Domain& domain = observed.domain;
  Mesh mesh = domain.mesh;
  mesh.refine = refine_ = refine;
  plan_wells(domain, observed.problem);
  reads_fine_ = observed.readout == Detail::fine && refine > 0;
  if (fine_count_ > 0)
    to_cells_ = TensorMap::interpolation(reads_fine_ ? mesh.fine_cells() : mesh.elements(), mesh.cells());
  if (fine_count_ > 0 && !reads_fine_) show_site(domain, {1, 1, 1}, coarse_count_);
  for (const Quantity& quantity : quantities_) {
    NodalFunctional& mean = means_.emplace_back();
    if (quantity.value) continue;
    if (observed.readout == Detail::fine && !reads_fine_ && observed.reads_regions) {
      const std::vector<Region>& regions = observed.problem.regions;
      const auto region = std::ranges::find(regions, Region{quantity.low, quantity.high});
      if (region == regions.end()) throw Error("{} is not among the regions of its problem", quantity.name);
      regions_.emplace_back(means_.size() - 1, region - regions.begin());
      continue;
    }
    mean = reads_fine_ ? box_average(domain, mesh.fine_cells(), quantity.low, quantity.high)
                       : box_average(domain, quantity.low, quantity.high);
  }
}

Readout::Readout(const ObservedCase& observed, const Domain& blocks, Comm team)
    : Readout(observed, std::move(team)) {
  const Domain& domain = observed.domain;
  const Mesh& mesh = domain.mesh;
  const Box grid = blocks.mesh.cells();
  reads_fine_ = observed.readout == Detail::fine;
  plan_wells(blocks, observed.problem);
  to_coarse_ = TensorMap::projection(grid, mesh.elements());
  for (const GivenHats::Prescribed& given :
       GivenHats(domain, observed.problem, hat_roles(domain)).prescribed) {
    if (given.faces != 0) dirichlet_.emplace_back(given.node, given.value);
  }
  show_site(domain, mesh.cells_per_element, 0);
  if (fine_count_ > 0) {
    to_cells_ = TensorMap::interpolation(grid, mesh.cells());
    show_site(domain, {1, 1, 1}, coarse_count_);
  }
  for (const Quantity& quantity : quantities_) {
    NodalFunctional& mean = means_.emplace_back();
    if (quantity.value) continue;
    mean = reads_fine_ ? box_average({blocks.mesh}, grid, quantity.low, quantity.high)
                       : box_average(domain, quantity.low, quantity.high);
  }
  if (blocks.site.has_inactive()) plan_filling(blocks);
}

/// For the nodes that lie `step` cells apart, and stand in the output from `first` on.
void Readout::show_site(const Domain& domain, const Coord& step, Index first) {
  if (domain.site.is_plain()) return;
  Box grid = domain.mesh.cells();
  for (int axis = 0; axis < 3; ++axis) grid.extent[axis] /= step[axis];
  for (const Coord node : grid.nodes()) {
    const Site::Node state = domain.site.node(node * step, 1);
    if (!state.is_free())
      shown_.emplace_back(first + grid.nodes().index(node), state.active ? state.value : NAN);
  }
}

void Readout::plan_filling(const Domain& blocks) {
  const Box nodes = blocks.mesh.cells().nodes();
  filled_ = Slab(nodes);
  std::vector<bool> reached(nodes.count());
  std::vector<Coord> queue;
  for (const Coord node : nodes) {
    reached[nodes.index(node)] = blocks.site.node(node, 1).active;
    if (reached[nodes.index(node)]) queue.push_back(node);
  }
  for (std::size_t next = 0; next < queue.size(); ++next) {
    for (int side = 0; side < 2 * nodes.dim; ++side) {
      Coord neighbour = queue[next];
      neighbour[side / 2] += side % 2 == 0 ? -1 : 1;
      if (!nodes.contains(neighbour) || reached[nodes.index(neighbour)]) continue;
      reached[nodes.index(neighbour)] = true;
      fillings_.emplace_back(nodes.index(neighbour), nodes.index(queue[next]));
      queue.push_back(neighbour);
    }
  }
}

/// `values` are those at the nodes `held`.
void Readout::read_means(std::span<const double> values, Range held, std::span<double> quantities) const {
  for (std::size_t k = 0; k < means_.size(); ++k) {
    double sum = means_[k].constant;
    for (const auto& [node, weight] : means_[k].terms)
      sum += held.contains(node) ? weight * values[node - held.begin] : 0;
    quantities[k] = sum;
  }
}

void Readout::read(const Solution& solution, const Medium& medium, std::span<double> output) {
  const std::span<double> coarse = output.first(coarse_count_),
                          cells = output.subspan(coarse_count_, fine_count_);
  const std::span<double> quantities = output.subspan(coarse_count_ + fine_count_, quantities_.size());
  const Slab* fine = &solution.fine;
  bool shared = team_.size() > 1;
  if (!fillings_.empty()) {
    if (shared) {
      filled_.values = team_.all_gather<double>(fine->values);
    } else {
      filled_.values = fine->values;
    }
    for (const auto& [node, nearer] : fillings_) filled_.values[node] = filled_.values[nearer];
    fine = &filled_;
    shared = false;
  }

  if (to_coarse_) {
    to_coarse_->apply(fine->values, fine->slices, coarse);
    if (shared) team_.all_reduce(coarse, MPI_SUM);
    for (const auto& [node, value] : dirichlet_) coarse[node] = value;
  } else {
    std::ranges::copy(solution.coarse, coarse.begin());
  }
  if (reads_fine_) {
    if (to_cells_) to_cells_->apply(fine->values, fine->slices, cells);
    read_means(fine->values, fine->points(), quantities);
    if (shared) team_.all_reduce(output.subspan(coarse_count_, cells.size() + quantities.size()), MPI_SUM);
  } else {
    const std::span<const double> function = to_coarse_ ? coarse : std::span(solution.coarse_function());
    if (to_cells_) to_cells_->apply(function, coarse_slices_, cells);
    read_means(function, {0, coarse_count_}, quantities);
  }
  for (const auto& [quantity, region] : regions_) quantities[quantity] = solution.region_means.at(region);
  for (auto& [quantity, well] : wells_)
    quantities[quantity] += well.rise(medium, refine_ > 0 ? refine_ : solution.region_refine, team_);
  for (const auto& [position, value] : shown_) output[position] = value;
  for (std::size_t k = 0; k < quantities_.size(); ++k) {
    if (quantities_[k].value) quantities[k] = quantities_[k].value(solution);
  }
}

SolutionWeights Readout::weights(std::span<const double> by_quantity, const Medium& medium,
                                 Index boundaries) {
  SolutionWeights weights;
  weights.boundary_inflow.resize(boundaries);
  Solution unit;
  unit.boundary_inflow.resize(boundaries);
  unit.effective_permeability = unit.permeability_upper = unit.permeability_lower = 0;
  for (auto& [quantity, well] : wells_) {
    for (const auto& [cell, derivative] : well.gradient(medium, refine_))
      weights.cells.emplace_back(cell, by_quantity[quantity] * derivative);
  }
  for (std::size_t k = 0; k < quantities_.size(); ++k) {
    if (by_quantity[k] == 0) continue;
    for (const auto& [node, weight] : means_[k].terms)
      (reads_fine_ ? weights.fine : weights.coarse).emplace_back(node, by_quantity[k] * weight);
    if (!quantities_[k].value) continue;
    if (!quantities_[k].is_linear)
      throw InputError("{} has no gradient; give it no weight", quantities_[k].name);
    // A linear function's weights are its values at the unit vectors.
    const auto weigh = [&](double& entry, double& weight) {
      entry = 1;
      weight += by_quantity[k] * quantities_[k].value(unit);
      entry = 0;
    };
    weigh(*unit.effective_permeability, weights.effective_permeability);
    weigh(unit.permeability_upper, weights.permeability_upper);
    weigh(unit.permeability_lower, weights.permeability_lower);
    for (std::size_t face = 0; face < unit.inflow.size(); ++face)
      weigh(unit.inflow[face], weights.inflow[face]);
    for (Index b = 0; b < boundaries; ++b) weigh(unit.boundary_inflow[b], weights.boundary_inflow[b]);
  }
  return weights;
}

}  // namespace nnlod
