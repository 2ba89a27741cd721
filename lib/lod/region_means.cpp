#include "lod/region_means.hpp"

#include <cmath>

#include "lod/element_widths.hpp"
#include "observe/coarse_functionals.hpp"

namespace nnlod {
namespace {

/// Nearer to a well than this many cells, the value at a point depends on the fine mesh.
constexpr double well_reach = 4;
/// A mean over this many cells along every axis does not.
constexpr double wide_region = 2;
/// What remains of a weight that has cancelled, relative.
constexpr double rounding = 1e-9;

/// A functional on the fine nodes of a box of elements.
struct SpreadFunctional {
  Window elements;
  Window nodes;
  std::vector<double> weights;
};

/// The elements that a region lies in.
Window elements_under(const Mesh& mesh, const Region& region) {
  const Point low = mesh.position_in_elements(region.low), high = mesh.position_in_elements(region.high);
  Window elements{{}, {mesh.dim}};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const int first = std::clamp(static_cast<int>(low[axis] + rounding), 0, mesh.coarse[axis] - 1);
    const int end =
        std::clamp(static_cast<int>(std::ceil(high[axis] - rounding)), first + 1, mesh.coarse[axis]);
    elements.origin[axis] = first;
    elements.box.extent[axis] = end - first;
  }
  return elements;
}

/// The same with some layers around them, inside the domain.
Window grown(const Mesh& mesh, Window elements, int layers) {
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const int end = std::min(elements.origin[axis] + elements.box.extent[axis] + layers, mesh.coarse[axis]);
    elements.origin[axis] = std::max(elements.origin[axis] - layers, 0);
    elements.box.extent[axis] = end - elements.origin[axis];
  }
  return elements;
}

bool is_at_well(const Mesh& mesh, const Region& region, const Well& well, double reach) {
  const Point low = mesh.position_in(mesh.cells(), region.low),
              high = mesh.position_in(mesh.cells(), region.high),
              at = mesh.position_in(mesh.cells(), well.position);
  double distance = 0, width = INFINITY;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    distance = std::hypot(distance, at[axis] - std::clamp(at[axis], low[axis], high[axis]));
    width = std::min(width, high[axis] - low[axis]);
  }
  return distance < reach && width < wide_region;
}

bool is_at_wells(const Mesh& mesh, const Region& region, std::span<const RelativeProblem> problems,
                 double reach) {
  return std::ranges::any_of(problems, [&](const RelativeProblem& one) {
    return std::ranges::any_of(one.problem.wells,
                               [&](const Well& well) { return is_at_well(mesh, region, well, reach); });
  });
}

bool needs_fine_mesh(const Discretization& discretization, const Region& region,
                     std::span<const RelativeProblem> problems, const std::vector<bool>& rough_elements) {
  const Mesh& mesh = discretization.mesh;
  if (is_at_wells(mesh, region, problems, well_reach)) return true;
  const Window reach = grown(mesh, elements_under(mesh, region), discretization.layers);
  for (const Coord offset : reach.box) {
    const Coord element = reach.origin + offset;
    if (rough_elements[mesh.elements().index(element)] || !discretization.is_ordinary(element)) return true;
  }
  return false;
}

SpreadFunctional spread_mean(const Discretization& discretization, const Region& region) {
  const Mesh& mesh = discretization.mesh;
  const Window elements = grown(mesh, elements_under(mesh, region), 1);
  const Coord first = mesh.fine_node_at(elements.origin),
              last = mesh.fine_node_at(elements.origin + elements.box.extent);
  SpreadFunctional mean{elements, {first, Box{mesh.dim, last - first}.nodes()}, {}};
  mean.weights.resize(mean.nodes.box.count());
  for (const auto& [node, weight] :
       box_average(discretization, mesh.fine_cells(), region.low, region.high).terms)
    mean.weights[mean.nodes.index(mesh.fine_nodes().coord(node))] = weight;
  return mean;
}

/// Whether a coarse node is free, and all elements around it are ordinary and whole, and lie wholly in the
/// region.
bool is_inner_node(const Discretization& discretization, const Region& region, const Coord& node) {
  const Mesh& mesh = discretization.mesh;
  if (dirichlet_faces_at(mesh.coarse_nodes(), discretization.faces, node) > 0) return false;
  const Point low = mesh.position_in_elements(region.low), high = mesh.position_in_elements(region.high);
  for (int c = 0; c < mesh.corners(); ++c) {
    const Coord element = node - corner_offset(c);
    if (!mesh.elements().contains(element)) continue;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      if (element[axis] < low[axis] - rounding || element[axis] + 1 > high[axis] + rounding) return false;
    }
    if (!discretization.is_ordinary(element) || is_narrow(mesh, element)) return false;
  }
  return true;
}

/// The mean over an element is that of the corner values of its projection, and I_H u is known. So the inner
/// nodes of a box take their share of the functional, which leaves only its edge to be corrected.
std::vector<std::pair<Index, double>> take_inner_nodes(const Discretization& discretization,
                                                       const Region& region, SpreadFunctional& mean) {
  std::vector<std::pair<Index, double>> taken;
  if (discretization.interpolation != Interpolation::l2) return taken;
  const Mesh& mesh = discretization.mesh;
  const FineElement fine(discretization);
  ElementProjection projection(fine, Interpolation::l2);
  double node_weight = 0;
  for (const Coord offset : mean.elements.box.nodes()) {
    const Coord node = mean.elements.origin + offset;
    if (!is_inner_node(discretization, region, node)) continue;
    for (int c = 0; c < mesh.corners(); ++c) {
      if (!mesh.elements().contains(node - corner_offset(c))) continue;
      const Coord first = (node - corner_offset(c)) * fine.fine_cells.extent;
      if (taken.empty())
        node_weight = mean.weights[mean.nodes.index(first + corner_offset(mesh.corners() - 1))];
      const double share = node_weight * static_cast<double>(fine.fine_cells.count()) / mesh.corners();
      taken.emplace_back(mesh.coarse_nodes().index(node), share);
      const double* functional = &projection.functionals()(0, c);
      for (const Coord at : fine.nodes)
        mean.weights[mean.nodes.index(first + at)] -= share / projection.weights()[c] * *functional++;
    }
  }
  for (double& weight : mean.weights) weight = std::abs(weight) < rounding * node_weight ? 0 : weight;
  return taken;
}

/// Gives each node's weight to one element with an active cell there, and to as few elements as it can.
std::map<Index, std::vector<double>> split_by_element(const Discretization& discretization,
                                                      const Region& region, const SpreadFunctional& mean) {
  const Mesh& mesh = discretization.mesh;
  const Box cells{mesh.dim, mesh.fine_per_element()};
  const Window under = elements_under(mesh, region);
  const auto element_of = [&](const Coord& cell) {
    return Coord{cell[0] / cells.extent[0], cell[1] / cells.extent[1], cell[2] / cells.extent[2]};
  };
  std::map<Index, std::vector<double>> parts;
  const auto merit = [&](const Coord& cell) {
    if (!mesh.fine_cells().contains(cell) || !discretization.site.is_active(cell / mesh.refine)) return 0;
    return parts.contains(mesh.elements().index(element_of(cell))) ? 3
           : under.contains(element_of(cell))                      ? 2
                                                                   : 1;
  };
  for (const bool on_borders : {false, true}) {
    for (const Coord offset : mean.nodes.box) {
      const Coord node = mean.nodes.origin + offset;
      const double weight = mean.weights[mean.nodes.index(node)];
      if (weight == 0 ||
          on_borders == (element_of(node) == element_of(node - corner_offset(mesh.corners() - 1))))
        continue;
      Coord cell = node;
      for (int c = 1; c < mesh.corners(); ++c) {
        if (merit(node - corner_offset(c)) > merit(cell)) cell = node - corner_offset(c);
      }
      std::vector<double>& part = parts[mesh.elements().index(element_of(cell))];
      const Box nodes = mesh.fine_cells_of(element_of(cell)).nodes();
      part.resize(nodes.count());
      part[nodes.index(node - element_of(cell) * cells.extent)] = weight;
    }
  }
  return parts;
}

}  // namespace

RegionMeans::RegionMeans(const Discretization& discretization, std::span<const RelativeProblem> problems,
                         const std::vector<bool>& rough_elements, int refine, Comm team)
    : nodes_(discretization.mesh.coarse_nodes()), team_(std::move(team)) {
  for (const RelativeProblem& forcing : problems) {
    for (const Region& region : forcing.problem.regions) {
      if (std::ranges::count(regions_, region) == 0) regions_.push_back(region);
    }
  }
  const Range mine = team_.share(discretization.mesh.elements().count());
  std::vector<PointLoad> loads;
  for (std::size_t r = 0; r < regions_.size(); ++r) {
    Discretization own = discretization;
    if (!needs_fine_mesh(discretization, regions_[r], problems, rough_elements)) {
      const bool is_near =
          is_at_wells(own.mesh, regions_[r], problems, std::ranges::max(own.mesh.cells_per_element));
      own.mesh.refine = std::max(refine, is_near ? PointCorrectors::quick_refine(discretization) : 1);
    }
    SpreadFunctional mean = spread_mean(own, regions_[r]);
    coarse_parts_.push_back(take_inner_nodes(own, regions_[r], mean));
    for (auto& [element, values] : split_by_element(own, regions_[r], mean)) {
      if (!mine.contains(element)) continue;
      loads.push_back({{element, std::move(values)}, own.mesh.refine});
      region_of_.push_back(r);
    }
  }
  correctors_ = std::make_unique<PointCorrectors>(discretization, loads);
}

void RegionMeans::correct(const Medium& medium, std::span<const RelativeProblem> problems) {
  std::vector<PointWeights> found;
  team_.agree([&] { found = correctors_->solve(medium, problems); });
  weights_ = coarse_parts_;
  if (!team_.is_root()) weights_.assign(regions_.size(), {});
  direct_.reset(static_cast<int>(regions_.size()), static_cast<int>(problems.size()));
  for (std::size_t k = 0; k < found.size(); ++k) {
    const double* weight = found[k].weights.data();
    for (const Coord offset : found[k].nodes.box)
      weights_[region_of_[k]].emplace_back(nodes_.index(found[k].nodes.origin + offset), *weight++);
    for (int p = 0; p < direct_.columns; ++p)
      direct_(static_cast<Index>(region_of_[k]), p) += found[k].direct[p];
  }
  team_.all_reduce<double>(direct_.values, MPI_SUM);
}

std::vector<std::size_t> RegionMeans::positions(const Problem& problem) const {
  std::vector<std::size_t> found;
  found.reserve(problem.regions.size());
  for (const Region& region : problem.regions)
    found.push_back(std::ranges::find(regions_, region) - regions_.begin());
  return found;
}

std::vector<double> RegionMeans::of_amplitudes(std::span<const double> amplitudes) const {
  std::vector<double> means(regions_.size());
  for (std::size_t r = 0; r < means.size(); ++r) {
    double sum = 0;
    for (const auto& [node, weight] : weights_[r]) sum += weight * amplitudes[node];
    means[r] = sum;
  }
  team_.all_reduce<double>(means, MPI_SUM);
  return means;
}

}  // namespace nnlod
