#include "lod/point_correctors.hpp"

#include <numeric>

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

PointCorrectors::PointCorrectors(const Discretization& discretization, const std::vector<PointLoad>& loads)
    : count_(loads.size()) {
  std::vector<std::size_t> order(count_);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t place) { return loads[place].element; });
  for (const std::size_t place : order) {
    const PointLoad& load = loads[place];
    Group& group = groups_[load.refine];
    group.loads.push_back({load.element, load.values});
    group.places.push_back(place);
    if (group.elements.empty() || group.elements.back() != load.element)
      group.elements.push_back(load.element);
    if (group.patches) continue;
    Discretization own = discretization;
    own.mesh.refine = load.refine;
    // So that the problems' whole loads are tested with the correctors.
    own.source_correctors = true;
    group.patches = std::make_unique<PatchProblems>(own, PatchPath::automatic);
  }
}

std::vector<PointWeights> PointCorrectors::solve(const Medium& medium,
                                                 std::span<const RelativeProblem> problems) {
  std::vector<PointWeights> all(count_);
  for (auto& [refine, group] : groups_) {
    group.patches->start(medium, group.elements, problems, group.loads, Factors::discard);
    std::size_t next = 0;
    for (const Index element : group.elements) {
      const Patch patch(group.patches->assembler().discretization(), element);
      const PatchBorder border = group.patches->solve(patch);
      const SmallMatrix& results = group.patches->results(patch);
      for (int column = border.element.corners;
           next < group.loads.size() && group.loads[next].element == element; ++next)
        all[group.places[next]] = read_column(border, results, column++);
    }
  }
  return all;
}

}  // namespace nnlod
