#include "lod/narrow_loads.hpp"

#include <numeric>

#include "schemes/loads.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

/// The elements that a well may count to: on a border, the site decides.
std::vector<bool> elements_at_wells(const Mesh& mesh, const std::vector<Well>& wells) {
  constexpr double on_border = 1e-6;
  std::vector<bool> flags(mesh.elements().count());
  for (const Well& well : wells) {
    const Point position = mesh.position_in_elements(well.position);
    for (int c = 0; c < mesh.corners(); ++c) {
      Coord element{};
      for (int axis = 0; axis < mesh.dim; ++axis) {
        const double beside = position[axis] + (corner_offset(c)[axis] == 0 ? -on_border : on_border);
        element[axis] = std::clamp(static_cast<int>(beside), 0, mesh.coarse[axis] - 1);
      }
      flags[mesh.elements().index(element)] = true;
    }
  }
  return flags;
}

PointLoad load_on(Discretization discretization, const Problem& problem, Index element, int refine) {
  Mesh& mesh = discretization.mesh;
  mesh.refine = refine;
  const Box cells = mesh.fine_cells_of(mesh.elements().coord(element));
  PointLoad load{{element, std::vector<double>(cells.nodes().count())}, mesh.refine};
  add_element_load(discretization, problem, mesh.elements().coord(element), cells, load.values);
  return load;
}

std::array<double, 8> tested_with_hats(Mesh mesh, const PointLoad& load) {
  mesh.refine = load.refine;
  const SmallMatrix hats = hats_at_nodes(mesh.fine_cells_of(mesh.elements().coord(load.element)));
  std::array<double, 8> tested{};
  for (int c = 0; c < mesh.corners(); ++c)
    tested[c] = std::inner_product(load.values.begin(), load.values.end(), &hats(0, c), 0.0);
  return tested;
}

}  // namespace

NarrowLoads::NarrowLoads(const Discretization& discretization, std::span<const RelativeProblem> problems,
                         const std::vector<std::vector<bool>>& unresolved, const std::vector<bool>& corrected,
                         int refine, const Comm& team)
    : mesh_(discretization.mesh),
      coarse_loads_(static_cast<int>(mesh_.coarse_nodes().count()), static_cast<int>(problems.size())) {
  const Range mine = team.share(mesh_.elements().count());
  team.agree([&] {
    std::vector<PointLoad> loads;
    for (int p = 0; p < std::ssize(problems); ++p) {
      const Problem& whole = problems[p].problem;
      const Problem wells{0.0, {}, whole.wells};
      const std::vector<bool> has_well = elements_at_wells(mesh_, whole.wells);
      for (Index e = mine.begin; e < mine.end; ++e) {
        if (!has_well[e] && !unresolved[p][e]) continue;
        PointLoad load = unresolved[p][e]
                             ? load_on(discretization, whole, e, is_constant(whole) ? refine : mesh_.refine)
                             : load_on(discretization, wells, e, refine);
        if (std::ranges::count(load.values, 0.0) == std::ssize(load.values)) continue;
        const Part part{p, e, tested_with_hats(mesh_, load)};
        for (int c = 0; c < mesh_.corners(); ++c)
          coarse_loads_(mesh_.coarse_nodes().index(mesh_.elements().coord(e) + corner_offset(c)), p) +=
              part.at_corners[c];
        if (corrected[e]) continue;
        parts_.push_back(part);
        loads.push_back(std::move(load));
      }
    }
    correctors_ = std::make_unique<PointCorrectors>(discretization, loads);
  });
  team.all_reduce<double>(coarse_loads_.values, MPI_SUM);
}

void NarrowLoads::add_to(const Medium& medium, CoarseBorder& border) {
  const Box nodes = mesh_.coarse_nodes();
  const std::vector<PointWeights> found = correctors_->solve(medium, {});
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const auto& [problem, element, at_corners] = parts_[k];
    if (std::ranges::binary_search(border.corrected, element)) continue;
    // The weights take the place of the plain load, which the coarse system has.
    for (int c = 0; c < mesh_.corners(); ++c)
      border.forces(nodes.index(mesh_.elements().coord(element) + corner_offset(c)), problem) +=
          at_corners[c];
    for (Index i = 0; i < std::ssize(found[k].weights); ++i)
      border.forces(nodes.index(found[k].nodes.coord(i)), problem) -= found[k].weights[i];
    for (int b = 0; b < border.offsets.rows; ++b) border.offsets(b, problem) += found[k].inflows[b];
  }
}

}  // namespace nnlod
