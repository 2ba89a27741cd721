#include "observe/readout.hpp"

#include <cmath>
#include <utility>

#include "core/error.hpp"
#include "observe/coarse_nodes.hpp"
#include "observe/output_times.hpp"

namespace nnlod {
namespace {

Index fine_map_size(const ObservedCase& observed) {
  if (observed.readout != Detail::fine || !observed.has_fine_map) return 0;
  const Box cells = observed.domain.mesh.cells();
  return observed.on_cells && !observed.has_nodal_map ? cells.count() * (1 + std::ssize(observed.maps))
                                                      : cells.nodes().count();
}

/// `values` are those at the nodes `held`.
void read_means(const std::vector<NodalFunctional>& means, std::span<const double> values, Range held,
                std::span<double> quantities) {
  for (std::size_t k = 0; k < means.size(); ++k) {
    double sum = means[k].constant;
    for (const auto& [node, weight] : means[k].terms)
      sum += held.contains(node) ? weight * values[node - held.begin] : 0;
    quantities[k] = sum;
  }
}

}  // namespace

void make_whole(Slab& slab, const Comm& team) {
  if (!team.any(std::ssize(slab.values) != slab.whole.count())) return;
  slab.values = team.all_gather<double>(slab.values);
  slab.slices = {0, slab.whole.slice_count()};
}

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
      fine_count_(fine_map_size(observed)),
      is_steady_(!observed.problem.history),
      on_cells_(observed.on_cells),
      maps_(observed.maps),
      detail_(observed.readout),
      coarse_slices_{0, observed.domain.mesh.coarse_nodes().slice_count()} {
  for (Quantity& quantity : quantities_) {
    const Region region = centred_on_well(observed.problem, {quantity.low, quantity.high});
    quantity.low = region.low;
    quantity.high = region.high;
  }
}

void Readout::plan_regions(const Problem& problem) {
  for (std::size_t k = 0; k < quantities_.size(); ++k) {
    if (quantities_[k].value) continue;
    const auto region = std::ranges::find(problem.regions, Region{quantities_[k].low, quantities_[k].high});
    if (region == problem.regions.end())
      throw Error("{} is not among the regions of its problem", quantities_[k].name);
    regions_.emplace_back(k, region - problem.regions.begin());
  }
}

void Readout::plan_wells(const Domain& domain, const Problem& problem) {
  const std::vector<Well> wells = wells_ever(problem);
  for (std::size_t k = 0; k < quantities_.size(); ++k) {
    const Region region{quantities_[k].low, quantities_[k].high};
    for (std::size_t w = 0; w < wells.size(); ++w) {
      if (!quantities_[k].value && region.low == region.high && wells[w].radius > 0 &&
          is_singular_on(domain, wells[w], region))
        wells_.push_back({k, w, WellCorrection(domain, {wells[w].position, 1, wells[w].radius})});
    }
  }
}

/// It has the means of the one before.
Readout::Moment& Readout::add_moment(const Problem& now) {
  moments_.push_back({.means = moments_.empty() ? nullptr : moments_.back().means});
  for (const WellProbe& probe : wells_) moments_.back().rates.push_back(now.wells[probe.well].rate);
  return moments_.back();
}

std::shared_ptr<const Readout::Means> Readout::means_by(
    const std::function<NodalFunctional(const Quantity&)>& mean) const {
  const auto means = std::make_shared<Means>();
  for (const Quantity& quantity : quantities_)
    means->push_back(quantity.value ? NodalFunctional() : mean(quantity));
  return means;
}

Readout::Readout(const ObservedCase& observed, int refine, Comm team) : Readout(observed, std::move(team)) {
  const Domain& domain = observed.domain;
  Mesh mesh = domain.mesh;
  mesh.refine = refine_ = refine;
  const auto no_means = std::make_shared<const Means>(quantities_.size());
  if (on_cells_) {
    plan_regions(observed.problem);
    moments_.assign(solution_count(observed.problem), {.means = no_means});
    detail_ = Detail::regions | Detail::quantities;
    if (fine_count_ == 0) return;
    if (observed.has_nodal_map) to_cells_ = TensorMap::interpolation(mesh.fine_cells(), mesh.cells());
    detail_ = detail_ | (to_cells_ ? Detail::fine : Detail::cell_values | Detail::maps);
    return;
  }
  plan_wells(domain, observed.problem);
  const bool is_fine = observed.readout == Detail::fine;
  reads_fine_ = is_fine && refine > 0;
  if (fine_count_ > 0)
    to_cells_ = TensorMap::interpolation(reads_fine_ ? Cuts(mesh.fine_cells()) : mesh, mesh.cells());
  const bool takes_regions = reads_fine_ ? !is_steady_ : is_fine && observed.reads_regions;
  if (takes_regions) plan_regions(observed.problem);
  if (is_fine && !is_steady_)
    detail_ = Detail::regions | (reads_fine_ && fine_count_ > 0 ? Detail::cell_nodes : Detail::coarse);

  const auto fixed_means = reads_fine_     ? means_by([&](const Quantity& quantity) {
    return box_average(domain, mesh.fine_cells(), quantity.low, quantity.high);
  })
                           : takes_regions ? no_means
                                           : nullptr;
  Site before = domain.site;
  for_each_output(domain, observed.problem, [&](const Domain& domain_now, const Problem& now) {
    Moment& moment = add_moment(now);
    if (fine_count_ > 0 && !reads_fine_) show_site(domain_now, true, moment.shown);
    if (fixed_means) moment.means = fixed_means;
    const bool is_same_site = std::exchange(before, domain_now.site) == domain_now.site;
    if (moment.means && (fixed_means || is_same_site)) return;
    moment.means = means_by(
        [&](const Quantity& quantity) { return box_average(domain_now, quantity.low, quantity.high); });
  });
}

Readout::Readout(const ObservedCase& observed, const Domain& blocks, Comm team)
    : Readout(observed, std::move(team)) {
  const Mesh& mesh = observed.domain.mesh;
  const Box grid = blocks.mesh.cells();
  reads_fine_ = observed.readout == Detail::fine;
  detail_ = Detail::fine;
  plan_wells(blocks, observed.problem);
  to_coarse_ = TensorMap::projection(grid, mesh);
  if (fine_count_ > 0) to_cells_ = TensorMap::interpolation(grid, mesh.cells());
  std::optional<Site> before;
  std::vector<HatRole> roles;
  for_each_output(observed.domain, observed.problem, [&](const Domain& domain, const Problem& now) {
    Moment& moment = add_moment(now);
    const bool is_same_site = std::exchange(before, domain.site) == domain.site;
    if (!is_same_site) roles = hat_roles(domain);
    for (const GivenHats::Prescribed& given : GivenHats(domain, now, roles).prescribed) {
      if (given.faces != 0) moment.dirichlet.emplace_back(given.node, given.value);
    }
    show_site(domain, false, moment.shown);
    if (fine_count_ > 0) show_site(domain, true, moment.shown);
    if (moment.means && (reads_fine_ || is_same_site)) return;
    moment.means = means_by([&](const Quantity& quantity) {
      return reads_fine_ ? box_average({blocks.mesh}, grid, quantity.low, quantity.high)
                         : box_average(domain, quantity.low, quantity.high);
    });
  });
  if (blocks.site.has_inactive()) plan_filling(blocks);
}

/// For the nodes of the coefficient cells, or else the coarse ones.
void Readout::show_site(const Domain& domain, bool on_cells, Overrides& shown) const {
  if (domain.site.is_plain()) return;
  const Box nodes = on_cells ? domain.mesh.cells().nodes() : domain.mesh.coarse_nodes();
  for (const Coord node : nodes) {
    const Site::Node state = domain.site.node(on_cells ? node : domain.mesh.cell_node_at(node), 1);
    if (!state.is_free())
      shown.emplace_back((on_cells ? coarse_count_ : 0) + nodes.index(node),
                         state.active ? state.value : NAN);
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

void Readout::read_cells(const Solution& solution, std::span<double> output) {
  auto next = std::ranges::copy(solution.coarse, output.begin()).out;
  if (fine_count_ == 0) return;
  if (to_cells_) {
    const std::span<double> nodes = output.subspan(coarse_count_, fine_count_);
    to_cells_->apply(solution.fine.values, solution.fine.slices, nodes);
    return team_.all_reduce(nodes, MPI_SUM);
  }
  const auto append = [&](Slab slab) {
    make_whole(slab, team_);
    next = std::ranges::copy(slab.values, next).out;
  };
  append(solution.cell_values);
  for (const std::string& name : maps_) append(solution.maps.at(name));
}

void Readout::read_nodes(const Solution& solution, const Moment& moment, std::span<double> output) {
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
    for (const auto& [node, value] : moment.dirichlet) coarse[node] = value;
  } else {
    std::ranges::copy(solution.coarse, coarse.begin());
  }
  if (reads_fine_ && detail_ != Detail::fine) {
    if (fine_count_ > 0 && solution.cell_nodes.empty()) throw Error("a solution in time lacks its fine map");
    std::copy_n(solution.cell_nodes.begin(), fine_count_, cells.begin());
  } else if (reads_fine_) {
    if (to_cells_) to_cells_->apply(fine->values, fine->slices, cells);
    read_means(*moment.means, fine->values, fine->points(), quantities);
    if (shared) team_.all_reduce(output.subspan(coarse_count_, cells.size() + quantities.size()), MPI_SUM);
  } else {
    const std::span<const double> function = to_coarse_ ? coarse : std::span(solution.coarse_function());
    if (to_cells_) to_cells_->apply(function, coarse_slices_, cells);
    read_means(*moment.means, function, {0, coarse_count_}, quantities);
  }
  for (const auto& [position, value] : moment.shown) output[position] = value;
}

void Readout::read(const Solution& solution, const Medium& medium, std::span<double> output, Index time) {
  const Moment& moment = moments_.at(time);
  on_cells_ ? read_cells(solution, output) : read_nodes(solution, moment, output);
  const std::span<double> quantities = output.subspan(coarse_count_ + fine_count_, quantities_.size());
  for (const auto& [quantity, region] : regions_) quantities[quantity] = solution.region_means.at(region);
  for (std::size_t w = 0; w < wells_.size(); ++w) {
    quantities[wells_[w].quantity] +=
        moment.rates[w] *
        wells_[w].correction.rise(medium, refine_ > 0 ? refine_ : solution.region_refine, team_);
  }
  for (std::size_t k = 0; k < quantities_.size(); ++k) {
    if (quantities_[k].value) quantities[k] = quantities_[k].value(solution);
  }
}

void Readout::read_history(std::span<const Solution> solutions, const Medium& medium,
                           std::span<double> output) {
  for (Index time = 0; time < time_count(); ++time)
    read(solutions[time], medium, output.subspan(time * size()), time);
  if (is_steady_) return;
  const Index count = std::ssize(quantities_);
  const std::span<double> largest = output.subspan(time_count() * size(), count),
                          least = output.subspan(time_count() * size() + count, count);
  for (Index time = 0; time < time_count(); ++time) {
    const std::span<const double> values = output.subspan((time + 1) * size() - count, count);
    for (Index k = 0; k < count; ++k) {
      largest[k] = time == 0 ? values[k] : std::fmax(largest[k], values[k]);
      least[k] = time == 0 ? values[k] : std::fmin(least[k], values[k]);
    }
  }
}

SolutionWeights Readout::weights(std::span<const double> by_quantity, const Medium& medium, Index boundaries,
                                 Index time) {
  const Moment& moment = moments_.at(time);
  SolutionWeights weights;
  weights.boundary_inflow.resize(boundaries);
  Solution unit;
  unit.boundary_inflow.resize(boundaries);
  unit.effective_permeability = unit.permeability_upper = unit.permeability_lower = 0;
  for (std::size_t w = 0; w < wells_.size(); ++w) {
    for (const auto& [cell, derivative] : wells_[w].correction.gradient(medium, refine_))
      weights.cells.emplace_back(cell, by_quantity[wells_[w].quantity] * moment.rates[w] * derivative);
  }
  for (const auto& [quantity, region] : regions_) {
    if (on_cells_ && by_quantity[quantity] != 0) weights.regions.emplace_back(region, by_quantity[quantity]);
  }
  for (std::size_t k = 0; k < quantities_.size(); ++k) {
    if (by_quantity[k] == 0) continue;
    for (const auto& [node, weight] : (*moment.means)[k].terms)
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
    weigh(unit.well_inflow, weights.well_inflow);
    weigh(unit.storage_inflow, weights.storage_inflow);
    weigh(unit.permeability_upper, weights.permeability_upper);
    weigh(unit.permeability_lower, weights.permeability_lower);
    for (std::size_t face = 0; face < unit.inflow.size(); ++face)
      weigh(unit.inflow[face], weights.inflow[face]);
    for (Index b = 0; b < boundaries; ++b) weigh(unit.boundary_inflow[b], weights.boundary_inflow[b]);
  }
  return weights;
}

}  // namespace nnlod
