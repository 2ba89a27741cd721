#include "domain/site.hpp"

#include <algorithm>
#include <cmath>

namespace nnlod {
namespace {

/// Visits a cell and those that share a node with it.
template <class Visit>
void for_neighbourhood(const Box& cells, const Coord& cell, const Visit& visit) {
  const Coord first = cell - corner_offset((1 << cells.dim) - 1);
  for (const Coord offset : Box::cube(cells.dim, 3)) {
    if (cells.contains(first + offset)) visit(cells.index(first + offset));
  }
}

}  // namespace

Site::Site(const Box& cells, std::span<const std::uint8_t> active, std::vector<CellBoundary> boundaries) {
  Data data{cells, std::move(boundaries)};
  data.has_inactive = std::ranges::find(active, 0) != active.end();
  if (!data.has_inactive && data.boundaries.empty()) return;
  data.flags.resize(cells.count());
  for (std::size_t i = 0; i < active.size(); ++i) data.flags[i] = active[i] != 0 ? 0 : inactive;

  for (const CellBoundary::Kind kind : {CellBoundary::Kind::fixed, CellBoundary::Kind::leakage}) {
    std::vector<std::pair<Index, Term>> sorted;
    for (int b = 0; b < std::ssize(data.boundaries); ++b) {
      if (data.boundaries[b].kind != kind) continue;
      for (const CellBoundary::Cell& cell : data.boundaries[b].cells)
        sorted.emplace_back(cell.index, Term{b, cell.value, cell.conductance, cell.bottom, cell.top});
    }
    std::ranges::stable_sort(sorted, {}, &std::pair<Index, Term>::first);
    const bool is_fixed = kind == CellBoundary::Kind::fixed;
    Terms& terms = is_fixed ? data.fixed : data.leakage;
    for (const auto& [cell, term] : sorted) {
      if ((data.flags[cell] & inactive) != 0) continue;
      terms.cells.push_back(cell);
      terms.terms.push_back(term);
      data.flags[cell] |= is_fixed ? held : leaky;
      if (is_fixed)
        for_neighbourhood(cells, cells.coord(cell), [&](Index i) { data.flags[i] |= near_fixed; });
    }
  }
  data_ = std::make_shared<const Data>(std::move(data));
}

Site Site::without(const Box& cells, std::span<const Coord> left_out) const {
  if (left_out.empty()) return *this;
  std::vector<std::uint8_t> active;
  for (const Coord cell : cells) active.push_back(is_active(cell) ? 1 : 0);
  for (const Coord& cell : left_out) active[cells.index(cell)] = 0;
  return {cells, active, {boundaries().begin(), boundaries().end()}};
}

Site Site::with(const Box& cells, std::vector<CellBoundary> boundaries) const {
  std::vector<std::uint8_t> active;
  if (has_inactive()) {
    for (const std::uint8_t flags : data_->flags) active.push_back((flags & inactive) != 0 ? 0 : 1);
  }
  for (CellBoundary& boundary : boundaries)
    std::erase_if(boundary.cells, [](const CellBoundary::Cell& cell) { return std::isnan(cell.value); });
  return {cells, active, std::move(boundaries)};
}

std::span<const Site::Term> Site::Terms::of(Index cell) const {
  const auto [first, last] = std::equal_range(cells.begin(), cells.end(), cell);
  return std::span(terms).subspan(first - cells.begin(), last - first);
}

const Site::Term* Site::fixed(const Coord& cell) const {
  return has(cell, held) ? data_->fixed.of(data_->cells.index(cell)).data() : nullptr;
}

std::span<const Site::Term> Site::leakage(const Coord& cell) const {
  return has(cell, leaky) ? data_->leakage.of(data_->cells.index(cell)) : std::span<const Term>();
}

Site::Node Site::node(const Coord& fine_node, int refine) const {
  if (is_plain()) return {true};
  Coord first{};
  Box touching{data_->cells.dim};
  for (int axis = 0; axis < touching.dim; ++axis) {
    first[axis] = std::max(fine_node[axis] - 1, 0) / refine;
    touching.extent[axis] =
        std::min(fine_node[axis] / refine, data_->cells.extent[axis] - 1) - first[axis] + 1;
  }
  Node result;
  for (const Coord offset : touching) {
    result.active = result.active || is_active(first + offset);
    if (const Term* term = fixed(first + offset)) {
      result.boundary[result.fixed++] = term->boundary;
      result.value += (term->value - result.value) / result.fixed;
    }
  }
  return result;
}

bool Site::is_open(const Coord& fine_cell, int refine) const {
  if (!is_active(fine_cell / refine)) return false;
  if (!touches_fixed(fine_cell / refine)) return true;
  for (int c = 0; c < 1 << data_->cells.dim; ++c) {
    if (node(fine_cell + corner_offset(c), refine).fixed > 0) return false;
  }
  return true;
}

std::optional<Coord> active_cell_at(const Mesh& mesh, const Site& site, const Point& point) {
  // In cells; map coordinates have few digits to spare.
  constexpr double tolerance = 1e-8;
  const Box cells = mesh.cells();
  const Point position = mesh.position_in(cells, point);
  for (int corner = mesh.corners() - 1; corner >= 0; --corner) {
    Coord cell{};
    for (int axis = 0; axis < mesh.dim; ++axis) {
      const double moved = position[axis] + (corner_offset(corner)[axis] == 1 ? tolerance : -tolerance);
      cell[axis] = static_cast<int>(std::floor(std::clamp<double>(moved, -1, cells.extent[axis])));
    }
    if (cells.contains(cell) && site.is_active(cell)) return cell;
  }
  return std::nullopt;
}

std::vector<Coord> unfixed_cells(const Mesh& mesh, const FaceTypes& faces, const Site& site) {
  const Box cells = mesh.cells();
  if (!site.has_inactive() &&
      std::count(faces.begin(), faces.begin() + 2L * mesh.dim, FaceType::dirichlet) > 0)
    return {};
  std::vector<bool> settled(cells.count());
  std::vector<Index> pending;
  for (const Coord cell : cells) {
    const bool anchored =
        site.fixed(cell) != nullptr || dirichlet_faces_at(cells, faces, cell) > 0 ||
        std::ranges::any_of(site.leakage(cell), [](const Site::Term& term) { return term.conductance > 0; });
    settled[cells.index(cell)] = anchored || !site.is_active(cell);
    if (anchored && site.is_active(cell)) pending.push_back(cells.index(cell));
  }
  while (!pending.empty()) {
    const Coord cell = cells.coord(pending.back());
    pending.pop_back();
    for_neighbourhood(cells, cell, [&](Index i) {
      if (!settled[i]) pending.push_back(i);
      settled[i] = true;
    });
  }
  std::vector<Coord> unfixed;
  for (const Coord cell : cells) {
    if (!settled[cells.index(cell)]) unfixed.push_back(cell);
  }
  return unfixed;
}

}  // namespace nnlod
