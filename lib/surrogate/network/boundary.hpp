#pragma once

#include <map>
#include <vector>

#include "lod/discretization.hpp"

namespace nnlod {

/// How a patch meets each face of the domain. The code is -1 if it does not; otherwise the number of
/// elements between the patch's centre and the face, plus layers + 1 if the face is a Neumann face.
using FaceCodes = std::array<int, 6>;

FaceCodes face_codes(const Discretization& discretization, const Coord& element);

inline FaceType type_of_code(int code, int layers) {
  return code > layers ? FaceType::neumann : FaceType::dirichlet;
}

/// The nodes of a padded patch that lie in the domain.
struct NodeMask {
  /// 1 or 0 for each node.
  std::vector<float> inside;
  int count = 0;
  int corners = 0;

  /// Zeroes the entries of a local matrix that belong to nodes outside.
  template <class T>
  void clear_outside(T* row) const {
    const Index nodes = std::ssize(inside);
    for (int j = 0; j < corners; ++j) {
      for (Index i = 0; i < nodes; ++i) row[j * nodes + i] *= inside[i];
    }
  }

  /// The orthogonal projection onto the local matrices that are 0 outside, and sum to 0 over the corners
  /// and over the nodes. It is its own adjoint.
  void project(float* row) const;
};

/// Makes each mask once. References stay valid.
class NodeMasks {
 public:
  explicit NodeMasks(const Discretization& discretization) : discretization_(discretization) {}
  const NodeMask& operator[](const FaceCodes& codes);

 private:
  Discretization discretization_;
  std::map<FaceCodes, NodeMask> masks_;
};

}  // namespace nnlod
