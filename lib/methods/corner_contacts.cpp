#include "methods/corner_contacts.hpp"

#include <algorithm>
#include <bit>
#include <unordered_set>

namespace nnlod {
namespace {

/// In steps from cell to cell. Six lead around a single inactive cell, and ten around two.
constexpr int short_way = 10;

/// Sets of the cells around a node, with a bit for each corner.
struct Sides {
  /// The active cells, and those of them that faces join to the first.
  unsigned active = 0, joined = 0;

  bool is_pinched() const { return joined != active; }
};

/// Of the node at the upper corner of the cell `first`.
Sides sides_at(const Box& cells, const Site& site, const Coord& first) {
  unsigned active = 0;
  for (int corner = 0; corner < 1 << cells.dim; ++corner) {
    const Coord cell = first + corner_offset(corner);
    if (cells.contains(cell) && site.is_active(cell)) active |= 1U << corner;
  }
  unsigned joined = active & (~active + 1);
  for (unsigned before = 0; joined != before;) {
    before = joined;
    joined |= (joined & 0x55U) << 1 | (joined & 0xAAU) >> 1 | (joined & 0x33U) << 2 | (joined & 0xCCU) >> 2 |
              (joined & 0x0FU) << 4 | (joined & 0xF0U) >> 4;
    joined &= active;
  }
  return {active, joined};
}

/// The active cells that a short way through faces reaches from one.
struct Surroundings {
  std::vector<Coord> cells;
  bool has_goal = false;
  /// Whether no longer way would reach more.
  bool is_whole = false;
};

/// It stops once it has the goal.
Surroundings surroundings(const Box& cells, const Site& site, const Coord& start, const Coord& goal) {
  Surroundings found{{start}};
  std::unordered_set<Index> seen{cells.index(start)};
  std::size_t next = 0;
  for (int steps = 0; steps < short_way && !found.has_goal; ++steps) {
    for (const std::size_t end = found.cells.size(); next < end; ++next) {
      for (int face = 0; face < 2 * cells.dim; ++face) {
        Coord cell = found.cells[next];
        cell[face / 2] += face % 2 == 0 ? -1 : 1;
        if (cells.contains(cell) && site.is_active(cell) && seen.insert(cells.index(cell)).second)
          found.cells.push_back(cell);
      }
    }
    found.has_goal = seen.contains(cells.index(goal));
  }
  found.is_whole = next == found.cells.size();
  return found;
}

/// Whether nothing but one contact joins these cells to the rest, or to a boundary.
bool is_dead_end(const Domain& domain, const Surroundings& region) {
  if (!region.is_whole) return false;
  const Box cells = domain.mesh.cells();
  const Coord diagonal = corner_offset((1 << cells.dim) - 1);
  std::unordered_set<Index> contacts;
  for (const Coord& cell : region.cells) {
    if (domain.site.fixed(cell) != nullptr || !domain.site.leakage(cell).empty()) return false;
    for (int corner = 0; corner < 1 << cells.dim; ++corner) {
      const Coord node = cell + corner_offset(corner);
      if (dirichlet_faces_at(cells.nodes(), domain.faces, node) > 0) return false;
      if (sides_at(cells, domain.site, node - diagonal).is_pinched())
        contacts.insert(cells.nodes().index(node));
    }
  }
  return contacts.size() == 1;
}

bool is_shortcut(const Domain& domain, const Coord& first, const Sides& sides) {
  const Box cells = domain.mesh.cells();
  const Coord one = first + corner_offset(std::countr_zero(sides.joined));
  for (unsigned others = sides.active & ~sides.joined; others != 0; others &= others - 1) {
    const Coord other = first + corner_offset(std::countr_zero(others));
    const Surroundings near = surroundings(cells, domain.site, one, other);
    if (!near.has_goal && !is_dead_end(domain, near) &&
        !is_dead_end(domain, surroundings(cells, domain.site, other, one)))
      return true;
  }
  return false;
}

}  // namespace

bool has_corner_contact(const Domain& domain) {
  if (!domain.site.has_inactive()) return false;
  const Box cells = domain.mesh.cells();
  for (const Coord cell : cells) {
    if (sides_at(cells, domain.site, cell).is_pinched()) return true;
  }
  return false;
}

std::optional<CornerContact> worst_corner_contact(const Domain& domain) {
  std::optional<CornerContact> worst;
  if (!domain.site.has_inactive()) return worst;
  const Box cells = domain.mesh.cells();
  for (const Coord cell : cells) {
    const Sides sides = sides_at(cells, domain.site, cell);
    if (!sides.is_pinched()) continue;
    const CornerContact contact{cell + corner_offset((1 << cells.dim) - 1), is_shortcut(domain, cell, sides)};
    if (contact.is_shortcut) return contact;
    if (!worst) worst = contact;
  }
  return worst;
}

}  // namespace nnlod
