#include "schemes/flow_cell.hpp"

namespace nnlod {

std::optional<int> flow_axis(const Domain& domain, const Problem& problem) {
  if (problem.history || !problem.source.is_zero() || problem.cell_source || !problem.wells.empty() ||
      !domain.site.boundaries().empty())
    return std::nullopt;
  const FaceTypes& faces = domain.faces;
  std::optional<int> found;
  for (int axis = 0; axis < domain.mesh.dim; ++axis) {
    const Expression& low = problem.face_values[2 * axis];
    const Expression& high = problem.face_values[2 * axis + 1];
    if (faces[2 * axis] != faces[2 * axis + 1] || !low.is_constant() || !high.is_constant())
      return std::nullopt;
    if (faces[2 * axis] == FaceType::neumann) {
      if (!low.is_zero() || !high.is_zero()) return std::nullopt;
    } else {
      if (found || low({}) == high({})) return std::nullopt;
      found = axis;
    }
  }
  return found;
}

std::optional<FlowCell> flow_cell(const Domain& domain, const Problem& problem) {
  const std::optional<int> axis = flow_axis(domain, problem);
  if (!axis) return std::nullopt;
  const Point& size = domain.mesh.size;
  const double drop = problem.face_values[2 * *axis]({}) - problem.face_values[2 * *axis + 1]({});
  const double length = size[*axis], area = size[0] * size[1] * size[2] / length;
  return FlowCell{2 * *axis + 1, -length / (drop * area)};
}

}  // namespace nnlod
