#include "lod/lane_patch.hpp"

#include <cmath>
#include <numeric>

namespace nnlod {
namespace {

/// Whether a side of a box of elements lies just on a Neumann face.
bool is_free_side(const Discretization& discretization, const Window& elements, int face) {
  const int axis = face / 2, end = elements.origin[axis] + elements.box.extent[axis];
  return discretization.faces[face] == FaceType::neumann &&
         (face % 2 == 0 ? elements.origin[axis] == 0 : end == discretization.mesh.coarse[axis]);
}

/// Single elements join the front above them.
Merge merge_elements(const Box& all, const Window& window) {
  if (window.box.count() == 1) return {{static_cast<int>(all.index(window.origin))}, {}};
  Merge merge;
  for (const Window& half : halves(window)) {
    if (half.box.count() == 1) {
      merge.leaves.push_back(static_cast<int>(all.index(half.origin)));
    } else {
      merge.parts.push_back(merge_elements(all, half));
    }
  }
  return merge;
}

Box elements_of(const Discretization& discretization, LanePatch::Kind kind) {
  Box elements = discretization.patch_elements();
  if (kind == LanePatch::Kind::strip) elements.extent[0] = 2;
  return elements;
}

}  // namespace

ClampedSides LanePatch::common_sides(const Discretization& discretization, std::span<const Coord> origins) {
  ClampedSides clamped{};
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face) {
    clamped[face] = std::ranges::none_of(origins, [&](const Coord& origin) {
      return is_free_side(discretization, {origin, discretization.patch_elements()}, face);
    });
  }
  return clamped;
}

LanePatch::LanePatch(const Discretization& discretization, const LaneBlocks& blocks,
                     const ClampedSides& clamped, Kind kind, const LanePatch* strip)
    : discretization_(discretization),
      blocks_(blocks),
      kind_(kind),
      elements_(elements_of(discretization, kind)),
      factorization_(make_factorization(clamped, strip)),
      places_(elements_.count() * lanes()),
      weights_(hats_.size() * lanes()),
      loads_(load_entry(centres(), 0, 0)),
      diagonal_(Index{count_} * lanes()),
      x_(x_entry(count_, 0)) {
  plan_inputs();
  for (int c = 0; c < std::min(discretization.mesh.corners(), lane_columns); ++c) {
    for (int row = 0; row < block_size(); ++row)
      hat_moves_.push_back({c * block_size() + row, blocks.entry(row, blocks.layout().hat(c))});
  }
}

Index LanePatch::centre(int k) const {
  Coord at = elements_.extent / 2;
  if (kind_ == Kind::strip) at[0] = k;
  return elements_.index(at);
}

/// A front eliminates in the order of the numbers, and a multiplier's pivot needs its hat to be gone. The
/// sides of strips are numbered from low x to high, in a strip as in its patch.
void LanePatch::number_variables(const ClampedSides& clamped) {
  const ElementLayout& layout = blocks_.layout();
  const Box nodes = elements_.nodes();
  const std::vector<std::vector<Link>> traces = layout.link_traces(elements_, clamped, 0);
  std::vector<int> of_trace(elements_.count() * layout.trace_count(), -1);
  hats_.assign(nodes.count(), -1);
  multipliers_ = hats_;
  count_ = 0;
  const auto number = [&](const auto& takes_trace, const auto& takes_node) {
    for (const Coord element : elements_) {
      for (const Link& link : traces[elements_.index(element)]) {
        if (of_trace[link.variable] < 0 && takes_trace(element, link.local))
          of_trace[link.variable] = count_++;
      }
    }
    for (std::vector<int>* list : {&hats_, &multipliers_}) {
      for (const Coord node : nodes) {
        if ((*list)[nodes.index(node)] < 0 && takes_node(node)) (*list)[nodes.index(node)] = count_++;
      }
    }
  };
  const auto lies_on = [&](const Coord& element, int trace, int face) {
    return on_face(elements_, element, face) && layout.trace_on_face(trace, face);
  };
  const auto number_plane = [&](int x) {
    number(
        [&](const Coord& element, int trace) {
          return (x == element[0] || x == element[0] + 1) && layout.trace_on_face(trace, x - element[0]);
        },
        [&](const Coord& node) { return node[0] == x; });
  };
  if (kind_ == Kind::strip) {
    number_plane(0);
    number_plane(2);
  }
  kept_ = count_ += centres() * lane_columns;
  if (kind_ == Kind::strips_first || kind_ == Kind::strips_last) {
    number([&](const Coord&,
               int trace) { return !layout.trace_on_face(trace, 0) && !layout.trace_on_face(trace, 1); },
           [](const Coord&) { return false; });
    for (int x = 0; x < nodes.extent[0]; ++x) number_plane(x);
  }
  number([](const Coord&, int) { return true; }, [](const Coord&) { return true; });

  for (const Coord element : elements_) {
    std::vector<int>& rows = variables_.emplace_back(block_size(), -1);
    for (const Link& link : traces[elements_.index(element)]) {
      rows[link.local] = of_trace[link.variable];
      for (int face = 0; face < 2 * nodes.dim; ++face) {
        if (lies_on(element, link.local, face)) side_traces_[face].push_back(rows[link.local]);
      }
    }
    for (int c = 0; c < 1 << nodes.dim; ++c) {
      rows[layout.hat(c)] = hats_[nodes.index(element + corner_offset(c))];
      rows[layout.multiplier(c)] = multipliers_[nodes.index(element + corner_offset(c))];
    }
  }
}

void LanePatch::link_strip(const LanePatch& strip, const Coord& first) {
  std::vector<Link>&sides = strip_sides_.emplace_back(), &nodes = strip_nodes_.emplace_back();
  std::vector<bool> linked(strip.count_);
  for (const Coord element : strip.elements_) {
    for (int row = 0; row < block_size(); ++row) {
      const int inner = strip.variables_[strip.elements_.index(element)][row];
      const int outer = variables_[elements_.index(first + element)][row];
      if (inner < 0 || outer < 0 || linked[inner]) continue;
      linked[inner] = true;
      if (inner < strip.kept_) {
        sides.push_back({inner, outer});
      } else if (row >= blocks_.layout().trace_count()) {
        nodes.push_back({inner, outer});
      }
    }
  }
  const int k = discretization_.layers - first[0];
  for (int c = 0; (k == 0 || k == 1) && c < lane_columns; ++c)
    sides.push_back({strip.first_column() + k * lane_columns + c, c});
}

/// The leaves are the elements, and then the strips. A centre's loads are further rows of its block.
EliminationPlan LanePatch::plan(const ClampedSides& clamped, const LanePatch* strip) {
  ClampedSides own = clamped;
  if (kind_ == Kind::strip) own[0] = own[1] = false;
  number_variables(own);
  const int strips = strip == nullptr ? 0 : discretization_.layers;
  const bool strips_first = kind_ == Kind::strips_first;
  Window single{{strips_first ? 2 * strips : 0, 0, 0}, elements_};
  single.box.extent[0] -= 2 * strips;

  std::vector<std::vector<Link>> links(elements_.count());
  for (const Coord offset : single.box) {
    const Index e = elements_.index(single.origin + offset);
    for (int row = 0; row < block_size(); ++row) {
      if (variables_[e][row] >= 0) links[e].push_back({row, variables_[e][row]});
    }
    for (int k = 0; k < centres() * lane_columns; ++k) {
      if (e == centre(k / lane_columns)) links[e].push_back({block_size() + k, first_column() + k});
    }
  }
  for (int s = 0; s < strips; ++s) link_strip(*strip, {2 * s + (strips_first ? 0 : 1), 0, 0});
  links.insert(links.end(), strip_sides_.begin(), strip_sides_.end());

  // From low x to high, which is the order of a strip's rows.
  std::vector<Merge> parts;
  if (!strips_first) parts.push_back(merge_elements(elements_, single));
  for (int s = 0; s < strips; ++s) {
    Merge wider{{static_cast<int>(elements_.count()) + s}, std::exchange(parts, {})};
    parts.push_back(std::move(wider));
  }
  if (strips_first) parts.push_back(merge_elements(elements_, single));
  return plan_merges(strips_first ? Merge{{}, std::move(parts)} : std::move(parts[0]), links, kept_);
}

/// With strips, results are read at the nodes alone.
LaneFactorization<float> LanePatch::make_factorization(const ClampedSides& clamped, const LanePatch* strip) {
  EliminationPlan planned = plan(clamped, strip);
  std::vector<bool> wanted(count_, kind_ == Kind::elements);
  for (std::size_t node = 0; node < hats_.size(); ++node)
    wanted[hats_[node]] = wanted[multipliers_[node]] = true;
  for (const std::vector<Link>& sides : strip_sides_) {
    for (const Link& link : sides) wanted[link.variable] = true;
  }
  return {std::move(planned),
          {blocks_.workspace(), std::move(wanted), strip == nullptr ? nullptr : &strip->factorization_,
           static_cast<int>(elements_.count())}};
}

void LanePatch::plan_inputs() {
  for (const Front& front : factorization_.plan().fronts) {
    FrontInput& input = inputs_.emplace_back();
    for (const Front::Leaf& planned : front.leaves) {
      if (planned.index >= elements_.count()) continue;
      Leaf leaf{planned.index, {}};
      const std::vector<Link> links = expand(planned.runs);
      for (std::size_t a = 0; a < links.size(); ++a) {
        for (std::size_t b = 0; b <= a; ++b) {
          const auto to = static_cast<int>(lane_entry(links[a].variable, links[b].variable));
          const auto [j, i] = std::minmax(links[a].local, links[b].local);
          if (i < block_size()) {
            leaf.moves.push_back({to, blocks_.entry(i, j)});
          } else if (j < block_size()) {
            input.loads.push_back({to, load_entry(0, i - block_size(), j)});
          }
        }
      }
      input.leaves.push_back(std::move(leaf));
    }
  }
}

void LanePatch::hold(int lane, const Coord& origin) {
  const Mesh& mesh = discretization_.mesh;
  // Per axis, the coordinates of the held nodes as bits.
  std::array<std::uint64_t, 3> held{};
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    const int axis = face / 2, extent = elements_.extent[axis],
              at = face % 2 * mesh.coarse[axis] - origin[axis];
    if (discretization_.faces[face] == FaceType::dirichlet && at >= 0 && at <= extent)
      held[axis] |= 1ULL << at;
    if (is_free_side(discretization_, {origin, elements_}, face)) continue;
    held[axis] |= 1ULL << face % 2 * extent;
    for (const int trace : side_traces_[face]) diagonal_[trace * lanes() + lane] = INFINITY;
  }
  const int* hat = hats_.data();
  for (const Coord node : elements_.nodes()) {
    const bool is_held = ((held[0] >> node[0] | held[1] >> node[1] | held[2] >> node[2]) & 1) != 0;
    diagonal_[*hat++ * lanes() + lane] = is_held ? blocks_.spring() : 0;
  }
}

void LanePatch::move_to(std::span<const Coord> origins) {
  std::ranges::fill(places_, -1);
  std::ranges::fill(weights_, 0.0);
  std::ranges::fill(loads_, 0.0F);
  std::ranges::fill(diagonal_, 0.0F);
  const int count = lanes(), corners = discretization_.mesh.corners();
  const Box nodes = elements_.nodes();
  std::array<Index, 8> corner_steps{};
  for (int c = 0; c < corners; ++c) corner_steps[c] = nodes.index(corner_offset(c)) * count;
  is_empty_ = true;
  for (int lane = 0; lane < std::ssize(origins); ++lane) {
    hold(lane, origins[lane]);
    for (const Coord element : elements_) {
      const int found = places_[elements_.index(element) * count + lane] =
          blocks_.place(origins[lane] + element);
      if (found < 0) continue;
      is_empty_ = false;
      double* sums = &weights_[nodes.index(element) * count + lane];
      for (int c = 0; c < corners; ++c) sums[corner_steps[c]] += blocks_.weights(found)[c];
    }
  }
}

/// A block couples a hat to its own multiplier as a part of the corrector, which the cut-off hat is not.
void LanePatch::load_hats() {
  for (int k = 0; k < centres(); ++k) {
    const std::span<const int> found = places(centre(k));
    blocks_.add(hat_moves_, found, &loads_[load_entry(k, 0, 0)]);
    for (int lane = 0; lane < lanes(); ++lane) {
      for (int c = 0; found[lane] >= 0 && c < discretization_.mesh.corners(); ++c) {
        loads_[load_entry(k, c, blocks_.layout().multiplier(c)) + lane] +=
            static_cast<float>(blocks_.weights(found[lane])[c]);
      }
    }
  }
}

void LanePatch::factor(std::span<LanePatch* const> strips) {
  if (is_empty_) return;
  std::vector<const LaneFactorization<float>*> substructures;
  for (const LanePatch* strip : strips)
    substructures.push_back(strip->is_empty_ ? nullptr : &strip->factorization_);
  factorization_.factor(
      [&](int front, float* matrix) {
        for (const Leaf& leaf : inputs_[front].leaves) blocks_.add(leaf.moves, places(leaf.element), matrix);
        factorization_.kernels().add_moved(inputs_[front].loads, loads_.data(), {0, lanes()}, matrix);
      },
      Factors::keep, diagonal_.data(), substructures);
}

void LanePatch::solve(std::span<LanePatch* const> strips) {
  if (is_empty_ || std::ranges::any_of(strips, &LanePatch::is_empty_)) std::ranges::fill(x_, 0.0F);
  if (is_empty_) return;
  for (int c = 0; c < lane_columns; ++c) std::fill_n(&x_[x_entry(c, c)], lanes(), 1.0F);
  factorization_.extend(x_.data());
  const Index numbers = x_entry(1, 0);
  for (std::size_t s = 0; s < strips.size(); ++s) {
    if (strips[s]->is_empty_) continue;
    float* inner = strips[s]->x_.data();
    std::fill_n(inner, strips[s]->kept_ * numbers, 0.0F);
    for (const auto [local, variable] : strip_sides_[s])
      std::copy_n(&x_[variable * numbers], numbers, inner + local * numbers);
    strips[s]->factorization_.extend(inner);
    for (const auto [local, variable] : strip_nodes_[s])
      std::copy_n(inner + local * numbers, numbers, &x_[variable * numbers]);
  }
}

void LanePatch::write_results(int lane, int column, double factor, std::span<double> results) const {
  const Index count = lanes();
  const float* x = &x_[column * count + lane];
  for (std::size_t node = 0; node < hats_.size(); ++node) {
    const Index hat = hats_[node] * count, multiplier = multipliers_[node] * count;
    results[node] = factor * (weights_[node * count + lane] * x[multiplier * lane_columns] -
                              diagonal_[hat + lane] * x[hat * lane_columns]);
  }
}

}  // namespace nnlod
