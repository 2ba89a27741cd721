#include "surrogate/network/boundary.hpp"

namespace nnlod {
namespace {

template <int Corners>
void project_row(const NodeMask& mask, float* row) {
  const Index nodes = std::ssize(mask.inside);
  std::array<float, Corners> sums{};
  for (Index i = 0; i < nodes; ++i) {
    float total = 0;
    for (int j = 0; j < Corners; ++j) total += row[j * nodes + i];
    for (int j = 0; j < Corners; ++j) {
      float& entry = row[j * nodes + i];
      entry = (entry - total / Corners) * mask.inside[i];
      sums[j] += entry;
    }
  }
  for (int j = 0; j < Corners; ++j) {
    const float mean = sums[j] / mask.count;
    for (Index i = 0; i < nodes; ++i) row[j * nodes + i] -= mean * mask.inside[i];
  }
}

}  // namespace

FaceCodes face_codes(const Discretization& discretization, const Coord& element) {
  const int layers = discretization.layers;
  FaceCodes codes{-1, -1, -1, -1, -1, -1};
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face) {
    const int axis = face / 2;
    const int distance = face % 2 == 0 ? element[axis] : discretization.mesh.coarse[axis] - 1 - element[axis];
    if (distance > layers) continue;
    codes[face] = distance + (discretization.faces[face] == FaceType::neumann ? layers + 1 : 0);
  }
  return codes;
}

void NodeMask::project(float* row) const {
  if (corners == 2) return project_row<2>(*this, row);
  if (corners == 4) return project_row<4>(*this, row);
  project_row<8>(*this, row);
}

const NodeMask& NodeMasks::operator[](const FaceCodes& codes) {
  NodeMask& mask = masks_[codes];
  if (mask.count > 0) return mask;
  const int layers = discretization_.layers;
  const auto reach = [&](int face) { return codes[face] < 0 ? layers : codes[face] % (layers + 1); };
  mask.corners = discretization_.mesh.corners();
  for (const Coord node : discretization_.patch_nodes()) {
    bool inside = true;
    for (int a = 0; a < discretization_.mesh.dim; ++a) {
      inside = inside && node[a] >= layers - reach(2 * a) && node[a] <= layers + 1 + reach(2 * a + 1);
    }
    mask.inside.push_back(inside ? 1 : 0);
    mask.count += inside ? 1 : 0;
  }
  return mask;
}

}  // namespace nnlod
