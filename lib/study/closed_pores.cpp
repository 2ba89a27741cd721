#include "study/closed_pores.hpp"

#include <fmt/ranges.h>

namespace nnlod {

const ClosedPores::Found& ClosedPores::find(const Case& one) {
  const auto known = std::ranges::find_if(
      found_, [&](const Found& found) { return found.faces == one.faces && found.whole == one.site; });
  if (known != found_.end()) return *known;
  std::vector<Coord> cells = unfixed_cells(mesh_, one.faces, one.site);
  const Site open = one.site.without(mesh_.cells(), cells);
  found_.push_back({one.faces, one.site, open, std::move(cells)});
  return found_.back();
}

/// Formulas are looked at on all the fine nodes of the cell.
bool ClosedPores::is_fed(const Case& one, const Coord& cell) const {
  const Problem& problem = one.problem;
  if (problem.cell_source && (*problem.cell_source)[mesh_.cells().index(cell)] != 0) return true;
  const Box nodes = mesh_.fine_nodes();
  const Point spacing = mesh_.spacing(mesh_.fine_cells());
  for (const Coord offset : Box::cube(mesh_.dim, is_constant(problem) ? 2 : mesh_.refine + 1)) {
    Coord node{};
    Point point{};
    for (int axis = 0; axis < mesh_.dim; ++axis) {
      node[axis] = cell[axis] * mesh_.refine + offset[axis] * (is_constant(problem) ? mesh_.refine : 1);
      point[axis] = mesh_.origin[axis] + node[axis] * spacing[axis];
    }
    if (problem.source(point) != 0) return true;
    for (int face = 0; face < 2 * mesh_.dim; ++face) {
      if (on_face(nodes, node, face) && problem.face_values[face](point) != 0) return true;
    }
  }
  return false;
}

InputError ClosedPores::refusal(const Deck& deck, const Case& one, const Coord& cell,
                                const char* feeder) const {
  std::vector<std::string> numbers, middle;
  for (int axis = 0; axis < mesh_.dim; ++axis) {
    numbers.push_back(std::to_string(cell[axis] + 1));
    middle.push_back(
        fmt::format("{:.12g}", mesh_.origin[axis] + (cell[axis] + 0.5) * mesh_.spacing(mesh_.cells())[axis]));
  }
  return deck.error(
      deck.has("mesh.active") ? "mesh.active" : "problem.x_min",
      fmt::format(
          "{}nothing fixes u in the active region of the cell at ({}), which is ({}) from the lower "
          "corner, and {}; give the region a fixed cell, a leakage above 0 or a Dirichlet face, or make "
          "it inactive",
          one.name.empty() ? "" : "in the case " + one.name + ", ", fmt::join(middle, ", "),
          fmt::join(numbers, ", "), feeder));
}

void ClosedPores::leave_out(const Deck& deck, Case& one) {
  const Found& found = find(one);
  if (found.cells.empty()) return;
  for (const Coord& cell : found.cells) {
    if (!is_fed(one, cell)) continue;
    const bool is_default =
        !deck.given("problem.source") && !one.problem.source.is_zero() && one.name.empty();
    throw refusal(deck, one, cell,
                  is_default ? "the default source of 1 feeds it (problem.source = 0 leaves it out)"
                             : "the source or an inflow feeds it");
  }
  for (const Well& well : one.problem.wells) {
    if (well.rate != 0 && !active_cell_at(mesh_, found.open, well.position))
      throw refusal(deck, one, active_cell_at(mesh_, one.site, well.position).value(), "it holds a well");
  }
  bool has_open = false;
  for (const Coord cell : mesh_.cells()) has_open = has_open || found.open.is_active(cell);
  if (!has_open) throw refusal(deck, one, found.cells[0], "neither in any other");
  std::erase_if(one.problem.wells,
                [&](const Well& well) { return !active_cell_at(mesh_, found.open, well.position); });
  one.site = found.open;
}

}  // namespace nnlod
