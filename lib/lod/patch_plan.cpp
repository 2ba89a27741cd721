#include "lod/patch_plan.hpp"

namespace nnlod {

bool shares_strips(const Discretization& discretization) {
  return discretization.mesh.dim > 1 && discretization.layers > 1;
}

const RegionPlan& PatchPlanner::plan(const Patch& patch, bool with_strips) {
  const Window& elements = patch.elements;
  Region region{elements.box.extent, {}, patch.shape.centre, 1, with_strips ? elements.origin[0] % 2 : -1};
  for (int face = 0; face < 2 * elements.box.dim; ++face) {
    region.sides[face] = patch.shape.clamped[face] ? Side::rim : Side::neumann;
  }
  // Only a strip's sides along x need to tell a rim from the domain's boundary.
  if (with_strips && patch.shape.clamped[0] && elements.origin[0] == 0) region.sides[0] = Side::dirichlet;
  if (with_strips && patch.shape.clamped[1] &&
      elements.origin[0] + region.extent[0] == discretization_.mesh.coarse[0])
    region.sides[1] = Side::dirichlet;
  return plan(region);
}

/// The `PatchVariables`, for each centre, come first, then the traces on open sides. Those are kept, and
/// their number is returned.
int PatchPlanner::number_variables(const Region& region, RegionPlan& plan) const {
  const Box& elements = plan.elements;
  const PatchVariables nodal{elements.nodes(), border_.shared(), border_.own()};
  const int corners = 1 << elements.dim;
  ClampedSides clamped{};
  for (int face = 0; face < 2 * elements.dim; ++face)
    clamped[face] = region.sides[face] == Side::dirichlet || region.sides[face] == Side::rim;
  const std::vector<std::vector<Link>> traces = layout_.link_traces(elements, clamped, 0);

  int next = nodal.centre(region.centres * nodal.per_centre());
  std::vector<int> of_trace(elements.count() * layout_.trace_count(), -1);
  const auto number_traces = [&](const auto& wanted) {
    for (const Coord element : elements) {
      for (const Link& link : traces[elements.index(element)]) {
        if (of_trace[link.variable] < 0 && wanted(element, link.local)) of_trace[link.variable] = next++;
      }
    }
  };
  for (int face = 0; face < 2 * elements.dim; ++face) {
    if (region.sides[face] != Side::open) continue;
    number_traces([&](const Coord& element, int trace) {
      return on_face(elements, element, face) && layout_.trace_on_face(trace, face);
    });
  }
  const int kept = next;
  number_traces([](const Coord&, int) { return true; });

  for (const Coord element : elements) {
    std::vector<int>& mine = plan.variables.emplace_back(block_size() + corners, -1);
    for (const Link& link : traces[elements.index(element)]) mine[link.local] = of_trace[link.variable];
    const Coord step = element - region.centre;
    for (int c = 0; c < corners; ++c) {
      mine[layout_.hat(c)] = nodal.hat(element + corner_offset(c));
      mine[layout_.multiplier(c)] = nodal.multiplier(element + corner_offset(c));
    }
    for (int k = 0; k < border_.shared(); ++k) mine[layout_.block_size() + k] = nodal.shared(k);
    if (!Box{1, {region.centres, 1, 1}}.contains(step)) continue;
    const int first = nodal.centre(step[0] * nodal.per_centre());
    for (int c = 0; c < corners; ++c) mine[block_size() + c] = first + c;
    for (int k = 0; k < border_.own(); ++k) mine[block_size() - border_.own() + k] = first + corners + k;
  }
  return kept;
}

PatchPlanner::Region PatchPlanner::strip_in(const Region& region, const Window& window) const {
  Region strip{window.box.extent, region.sides, {}, 0, -1};
  for (int face = 0; face < 2 * window.box.dim; ++face) {
    const int axis = face / 2;
    const bool outer = face % 2 == 0 ? window.origin[axis] == 0
                                     : window.origin[axis] + strip.extent[axis] == region.extent[axis];
    if (!outer || (axis == 0 && region.sides[face] == Side::rim)) strip.sides[face] = Side::open;
  }
  const Coord row{window.origin[0], region.centre[1], region.centre[2]};
  if (window.contains(row)) {
    strip.centre = row - window.origin;
    strip.centres = 2;
  }
  return strip;
}

void PatchPlanner::dissect(const Region& region, const Window& window, Merge& merge, RegionPlan& plan) {
  const Coord& extent = window.box.extent;
  const bool in_strips = region.parity >= 0 && std::max(extent[1], extent[2]) <= discretization_.layers + 1;
  const int odd = (region.parity + window.origin[0]) % 2;
  const bool is_strip = in_strips && extent[0] == 2 && odd == 0;
  if (is_strip || window.box.count() == 1) {
    merge.leaves.push_back(static_cast<int>(plan.leaves.size()));
    plan.leaves.push_back({window.origin, is_strip ? &this->plan(strip_in(region, window)) : nullptr});
    return;
  }
  std::array<Window, 2> parts = halves(window);
  if (region.parity >= 0 && extent[0] > 1 && (in_strips || parts[0].box.extent[0] < extent[0])) {
    // At the even x nearest to the middle.
    parts = cut(window, 0, extent[0] / 2 + (extent[0] / 2 + odd) % 2);
  }
  Merge own;
  for (const Window& part : parts) dissect(region, part, own, plan);
  merge.parts.push_back(std::move(own));
}

std::vector<Link> PatchPlanner::links_of(const RegionPlan& plan, const RegionPlan::Leaf& leaf) const {
  std::vector<Link> links;
  if (leaf.strip == nullptr) {
    const std::vector<int>& variables = plan.variables[plan.elements.index(leaf.origin)];
    for (int slot = 0; slot < std::ssize(variables); ++slot) {
      const int row = slot < block_size() ? slot : layout_.hat(slot - block_size());
      if (variables[slot] >= 0) links.push_back({row, variables[slot]});
    }
    return links;
  }
  const Front& root = leaf.strip->elimination.root();
  std::vector<bool> linked(root.size() - root.pivots);
  for (const Coord element : leaf.strip->elements) {
    const std::vector<int>& inner = leaf.strip->variables[leaf.strip->elements.index(element)];
    const std::vector<int>& outer = plan.variables[plan.elements.index(leaf.origin + element)];
    for (std::size_t slot = 0; slot < inner.size(); ++slot) {
      if (inner[slot] < 0 || inner[slot] >= std::ssize(linked) || outer[slot] < 0 || linked[inner[slot]])
        continue;
      linked[inner[slot]] = true;
      links.push_back({inner[slot], outer[slot]});
    }
  }
  return links;
}

const RegionPlan& PatchPlanner::plan(const Region& region) {
  if (const auto known = plans_.find(region); known != plans_.end()) return known->second;
  RegionPlan plan;
  plan.elements = {discretization_.mesh.dim, region.extent};
  const int kept = number_variables(region, plan);
  // The front above the last merge has no pivots.
  Merge top;
  dissect(region, {{0, 0, 0}, plan.elements}, top, plan);
  std::vector<std::vector<Link>> links;
  for (const RegionPlan::Leaf& leaf : plan.leaves) links.push_back(links_of(plan, leaf));
  const bool is_patch = region.centres == 1;
  const bool with_top = top.parts.empty() || (is_patch && last_separator_ == LastSeparator::eliminated);
  plan.elimination = plan_merges(with_top ? top : top.parts.front(), links, kept);
  return plans_.emplace(region, std::move(plan)).first->second;
}

}  // namespace nnlod
