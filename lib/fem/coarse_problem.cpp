#include "fem/coarse_problem.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "fem/loads.hpp"
#include "fem/q1.hpp"

namespace nnlod {
namespace {

struct FaceValue {
  int face;
  double value;
};

std::vector<FaceValue> dirichlet_values_at(const Mesh& mesh, const FaceTypes& faces, const Problem& problem,
                                           const Coord& node) {
  std::vector<FaceValue> values;
  Point x{};
  for (int axis = 0; axis < mesh.dim; ++axis) x[axis] = mesh.size[axis] * node[axis] / mesh.coarse[axis];
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (faces[face] == FaceType::dirichlet && on_face(mesh.coarse_nodes(), node, face)) {
      values.push_back({face, problem.face_values[face](x)});
    }
  }
  return values;
}

void add_loads(const Mesh& mesh, const FaceTypes& faces, const Problem& problem, Range elements,
               std::vector<double>& load, std::array<double, 6>& inflow) {
  // Formulas are sampled on the fine mesh, up to a density at which the quadrature error is far below
  // that of the coarse space.
  Box cells{mesh.dim, mesh.fine_per_element()};
  for (int& extent : cells.extent) extent = is_constant(problem) ? 1 : std::min(extent, 16);
  const SmallMatrix hats = hats_at_nodes(cells);
  std::vector<double> local;
  for (Index e = elements.begin; e < elements.end; ++e) {
    const Coord element = mesh.elements().coord(e);
    local.assign(hats.rows, 0.0);
    const std::array<double, 6> through = add_element_load(mesh, faces, problem, element, cells, local);
    for (int face = 0; face < 6; ++face) inflow[face] += through[face];
    for (int c = 0; c < mesh.corners(); ++c) {
      load[mesh.coarse_nodes().index(element + corner_offset(c))] +=
          std::inner_product(local.begin(), local.end(), &hats(0, c), 0.0);
    }
  }
}

}  // namespace

std::optional<int> flow_axis(const Mesh& mesh, const FaceTypes& faces, const Problem& problem) {
  if (!problem.source.is_zero() || !problem.wells.empty()) return std::nullopt;
  std::optional<int> found;
  for (int axis = 0; axis < mesh.dim; ++axis) {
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

std::optional<std::array<std::string, 2>> conflicting_faces(const Mesh& mesh, const FaceTypes& faces,
                                                            const Problem& problem) {
  double largest_value = 0, largest_gap = 0;
  std::array<std::string, 2> names;
  for (const Coord node : mesh.coarse_nodes()) {
    const std::vector<FaceValue> values = dirichlet_values_at(mesh, faces, problem, node);
    for (const FaceValue& other : values) {
      largest_value = std::max(largest_value, std::abs(other.value));
      const double gap = std::abs(other.value - values[0].value);
      if (gap <= largest_gap) continue;
      largest_gap = gap;
      names = {face_names[values[0].face], face_names[other.face]};
    }
  }
  // Formulas such as sin(pi * x) miss zero by rounding.
  if (largest_gap <= 1e-12 * largest_value) return std::nullopt;
  return names;
}

CoarseProblem::CoarseProblem(const Mesh& mesh, const FaceTypes& faces, const Problem& problem,
                             const Comm& team)
    : mesh_(mesh),
      faces_(faces),
      boundary_values_(mesh.coarse_nodes().count()),
      load_(boundary_values_.size()),
      flow_axis_(flow_axis(mesh, faces, problem)) {
  for (const Coord node : mesh.coarse_nodes()) {
    const std::vector<FaceValue> values = dirichlet_values_at(mesh, faces, problem, node);
    if (values.empty()) continue;
    dirichlet_nodes_.push_back(node);
    double sum = 0;
    for (const FaceValue& face : values) sum += face.value;
    prescribed_.push_back(sum / static_cast<double>(values.size()));
  }
  if (dirichlet_nodes_.empty()) {
    throw InputError(
        "problem: no face is a Dirichlet face, so u is not unique; set one to 'dirichlet VALUE'");
  }
  datum_ = std::clamp(0.0, std::ranges::min(prescribed_), std::ranges::max(prescribed_));
  for (std::size_t k = 0; k < prescribed_.size(); ++k)
    boundary_values_[mesh.coarse_nodes().index(dirichlet_nodes_[k])] = prescribed_[k] - datum_;
  team.agree(
      [&] { add_loads(mesh, faces, problem, team.share(mesh.elements().count()), load_, neumann_inflow_); });
  team.all_reduce<double>(load_, MPI_SUM);
  team.all_reduce<double>(neumann_inflow_, MPI_SUM);
  if (flow_axis_)
    drop_ = problem.face_values[2 * *flow_axis_]({}) - problem.face_values[2 * *flow_axis_ + 1]({});
}

Solution CoarseProblem::solution(std::vector<double> values, std::span<const double> energy_products) const {
  Solution result;
  result.inflow = neumann_inflow_;
  const Box nodes = mesh_.coarse_nodes();
  for (double& value : values) value += datum_;
  for (std::size_t k = 0; k < prescribed_.size(); ++k) {
    const Coord& node = dirichlet_nodes_[k];
    const Index i = nodes.index(node);
    values[i] = prescribed_[k];
    const double share = (energy_products[i] - load_[i]) / dirichlet_faces_at(nodes, faces_, node);
    for (int face = 0; face < 2 * mesh_.dim; ++face) {
      if (faces_[face] == FaceType::dirichlet && on_face(nodes, node, face)) result.inflow[face] += share;
    }
  }
  const auto finite = [](double value) { return std::isfinite(value); };
  if (!std::all_of(values.begin(), values.end(), finite) ||
      !std::all_of(result.inflow.begin(), result.inflow.end(), finite)) {
    throw SolveError("the solution is not finite; lower the contrast of the field");
  }
  result.coarse = std::move(values);
  if (flow_axis_) {
    const double length = mesh_.size[*flow_axis_];
    const double area = mesh_.size[0] * mesh_.size[1] * mesh_.size[2] / length;
    result.effective_permeability = -result.inflow[2 * *flow_axis_ + 1] * length / (drop_ * area);
  }
  return result;
}

}  // namespace nnlod
