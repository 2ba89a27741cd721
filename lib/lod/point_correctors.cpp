#include "lod/point_correctors.hpp"

#include <numeric>

#include "lod/lane_correctors.hpp"

namespace nnlod {
namespace {

PointWeights read_column(const PatchBorder& border, const SmallMatrix& results, int column) {
  PointWeights found{border.nodes, {}, {}, {}};
  for (int node = 0; node < border.node_count(); ++node) found.weights.push_back(-results(node, column));
  for (int p = 0; p < border.element.problems; ++p)
    found.direct.push_back(-results(border.shared(border.element.load(p)), column));
  for (int b = 0; b < border.element.boundaries; ++b)
    found.inflows.push_back(results(border.shared(border.element.flow(b)), column));
  return found;
}

}  // namespace

int PointCorrectors::quick_refine(const Discretization& discretization) {
  return std::min(discretization.mesh.refine, 2);
}

int PointCorrectors::quickest_refine(const Discretization& discretization) {
  // With fewer, the cells resolve no corrector.
  constexpr int least_cells = 4;
  Discretization base = discretization;
  base.mesh.refine = 1;
  const Coord& cells = base.mesh.cells_per_element;
  const bool is_resolved = *std::min_element(cells.begin(), cells.begin() + base.mesh.dim) >= least_cells;
  return is_resolved && LaneCorrectors::takes(base) ? 1 : quick_refine(discretization);
}

PointCorrectors::PointCorrectors(const Discretization& discretization, const std::vector<PointLoad>& loads)
    : count_(loads.size()) {
  std::vector<std::size_t> order(count_);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t place) { return loads[place].element; });
  Discretization own = discretization;
  // So that the problems' whole loads are tested with the correctors.
  own.source_correctors = true;
  for (const std::size_t place : order) {
    const PointLoad& load = loads[place];
    own.mesh.refine = load.refine;
    const bool in_lanes = load.refine < quick_refine(discretization) && LaneCorrectors::takes(own) &&
                          LaneCorrectors::is_plain(own, load.element);
    Group& group = groups_[{load.refine, in_lanes}];
    group.discretization = own;
    group.loads.push_back({load.element, load.values});
    group.places.push_back(place);
  }
}

PointCorrectors::~PointCorrectors() = default;

std::vector<PointWeights> PointCorrectors::Group::solve_precisely(const Medium& medium,
                                                                  std::span<const RelativeProblem> problems) {
  if (!patches) patches = std::make_unique<PatchProblems>(discretization, PatchPath::automatic);
  std::vector<Index> elements;
  for (const ElementLoad& load : loads) {
    if (elements.empty() || elements.back() != load.element) elements.push_back(load.element);
  }
  patches->start(medium, elements, problems, loads, Factors::discard);
  std::vector<PointWeights> found;
  for (const Index element : elements) {
    const Patch patch(discretization, element);
    const PatchBorder border = patches->solve(patch);
    const SmallMatrix& results = patches->results(patch);
    for (int column = border.element.corners;
         found.size() < loads.size() && loads[found.size()].element == element;)
      found.push_back(read_column(border, results, column++));
  }
  return found;
}

std::vector<PointWeights> PointCorrectors::solve(const Medium& medium,
                                                 std::span<const RelativeProblem> problems) {
  std::vector<PointWeights> all(count_);
  for (auto& [kind, group] : groups_) {
    std::optional<std::vector<PointWeights>> found;
    if (kind.second && !medium.is_tensor()) {
      if (!group.lanes)
        group.lanes = std::make_unique<LaneCorrectors>(group.discretization, group.loads, problems);
      found = group.lanes->solve(medium);
    }
    if (!found) found = group.solve_precisely(medium, problems);
    for (std::size_t k = 0; k < found->size(); ++k) all[group.places[k]] = std::move((*found)[k]);
  }
  return all;
}

}  // namespace nnlod
