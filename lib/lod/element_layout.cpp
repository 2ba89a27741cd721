#include "lod/element_layout.hpp"

namespace nnlod {
namespace {

Window nodes_at_place(const Box& fine_cells, const Coord& place) {
  Window window{{0, 0, 0}, Box::cube(fine_cells.dim, 1)};
  for (int axis = 0; axis < fine_cells.dim; ++axis) {
    window.origin[axis] = place[axis] == 2 ? fine_cells.extent[axis] : place[axis];
    if (place[axis] == 1) window.box.extent[axis] = fine_cells.extent[axis] - 1;
  }
  return window;
}

}  // namespace

ElementLayout::ElementLayout(const Box& fine_cells, Multipliers multipliers)
    : dim_(fine_cells.dim),
      per_corner_(multipliers == Multipliers::with ? 2 : 1),
      of_node_(fine_cells.nodes().count(), at_corner) {
  const auto number = [&](const Coord& place, int next) {
    const Window window = nodes_at_place(fine_cells, place);
    for (const Coord node : window.box) of_node_[fine_cells.nodes().index(window.origin + node)] = next++;
    return next;
  };
  for (const Coord place : Box::cube(dim_, 3)) {
    const auto open_axes = std::count(place.begin(), place.end(), 1);
    if (open_axes == 0 || open_axes == dim_) continue;
    parts_.push_back({place, {trace_count_, number(place, trace_count_)}});
    trace_count_ = static_cast<int>(parts_.back().traces.end);
  }
  number({1, 1, 1}, block_size());
}

Index ElementLayout::block_size(const Box& fine_cells) {
  const Box nodes = fine_cells.nodes();
  return nodes.count() - nodes.grown(-2).count() + (Index{1} << fine_cells.dim);
}

std::vector<std::vector<Link>> ElementLayout::link_traces(const Box& elements, const ClampedSides& clamped,
                                                          int first_variable) const {
  const Box places = Box{dim_, elements.extent * Box::cube(dim_, 2).extent}.nodes();
  const Window free = free_window(places, clamped);
  std::vector<int> first_of_place(places.count(), -1);
  std::vector<std::vector<Link>> links(elements.count());
  for (const Coord element : elements) {
    for (const Part& part : parts_) {
      const Coord place = element + element + part.place;
      if (!free.contains(place)) continue;
      int& first = first_of_place[places.index(place)];
      if (first < 0) {
        first = first_variable;
        first_variable += static_cast<int>(part.traces.size());
      }
      for (int i = 0; i < part.traces.size(); ++i) {
        links[elements.index(element)].push_back({static_cast<int>(part.traces.begin) + i, first + i});
      }
    }
  }
  return links;
}

bool ElementLayout::trace_on_face(int trace, int face) const {
  return std::any_of(parts_.begin(), parts_.end(), [&](const Part& part) {
    return part.traces.contains(trace) && part.place[face / 2] == 2 * (face % 2);
  });
}

}  // namespace nnlod
