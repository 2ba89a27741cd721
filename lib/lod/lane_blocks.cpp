#include "lod/lane_blocks.hpp"

#include <cmath>
#include <numbers>

#include "schemes/stiffness_matrix.hpp"

namespace nnlod {
namespace {

/// Well beyond the digits of a float.
constexpr int spring_bits = 36;

}  // namespace

LaneBlocks::LaneBlocks(const Discretization& discretization)
    : discretization_(discretization),
      condenser_(discretization),
      unit_stiffness_(CellMatrix(discretization).stiffness()[0]),
      places_(discretization.mesh.elements().count(), -1) {
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face) {
    if (discretization.faces[face] != FaceType::dirichlet) continue;
    for (int trace = 0; trace < layout().trace_count(); ++trace) {
      if (layout().trace_on_face(trace, face)) dirichlet_rows_[face].push_back(trace);
    }
    for (int c = 0; c < discretization.mesh.corners(); ++c) {
      if (corner_offset(c)[face / 2] == face % 2) dirichlet_rows_[face].push_back(layout().multiplier(c));
    }
  }
}

void LaneBlocks::find_scale(const Medium& medium) {
  const Mesh& mesh = discretization_.mesh;
  const Coord& cells = mesh.cells_per_element;
  double lowest = INFINITY, highest = -INFINITY;
  for (const Index e : elements_) {
    const Coord first = mesh.elements().coord(e) * cells;
    for (const Coord line : Box{mesh.dim, {1, cells[1], cells[2]}}) {
      for (const double z : std::span(&medium.log_coefficient[first + line], cells[0])) {
        lowest = std::min(lowest, z);
        highest = std::max(highest, z);
      }
    }
  }
  scale_ = std::exp2(-std::round((lowest + highest) / 2 / std::numbers::ln2 + std::log2(unit_stiffness_)));
  spring_ =
      std::exp2(static_cast<float>(spring_bits + std::round((highest - lowest) / 2 / std::numbers::ln2)));
}

void LaneBlocks::condense(const Medium& medium, std::span<const Index> elements,
                          const std::function<void(Range places)>& after_batch) {
  for (const Index e : elements_) places_[e] = -1;
  elements_.assign(elements.begin(), elements.end());
  find_scale(medium);
  const auto count = static_cast<int>(elements.size());
  blocks_.resize(ceil_div(count, group_) * group_numbers() + 2L * group_);
  weights_.resize(count);
  const LaneKernels<float>& kernels = condenser_.factorization().kernels();
  for (int first = 0; first < count; first += lanes()) {
    const int end = std::min(first + lanes(), count);
    condenser_.condense(medium, elements.subspan(first, end - first), scale_,
                        after_batch ? Factors::keep : Factors::discard);
    for (int i = 0; i < layout().block_size(); ++i)
      kernels.spread(condenser_.entry(i, 0), i + 1, group_, &blocks_[start_of(first) + entry(i, 0)]);
    for (int place = first; place < end; ++place) {
      places_[elements[place]] = place;
      weights_[place] = condenser_.weights(place - first);
      hold_dirichlet_rows(place);
    }
    if (after_batch) after_batch({first, end});
  }
}

void LaneBlocks::hold_dirichlet_rows(int place) {
  const Box elements = discretization_.mesh.elements();
  const Coord element = elements.coord(elements_[place]);
  for (int face = 0; face < 2 * elements.dim; ++face) {
    if (!on_face(elements, element, face)) continue;
    for (const int row : dirichlet_rows_[face]) blocks_[start_of(place) + entry(row, row)] = INFINITY;
  }
}

void LaneBlocks::add(std::span<const Move> moves, std::span<const int> places, float* out) const {
  for (int lane = 0, end = 1; lane < std::ssize(places); lane = end++) {
    if (places[lane] < 0) continue;
    while (end < std::ssize(places) && places[end] == places[end - 1] + 1 && places[end] % group_ != 0) ++end;
    condenser_.factorization().kernels().add_moved(moves, &blocks_[start_of(places[lane]) - lane],
                                                   {lane, end}, out);
  }
}

}  // namespace nnlod
