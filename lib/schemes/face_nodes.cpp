#include "schemes/face_nodes.hpp"

#include <bit>

#include "domain/window.hpp"

namespace nnlod {
namespace {

/// A position along one axis, in cells from a node, and the weight of the value there.
struct AxisSample {
  double offset;
  double weight;
};

/// For a function that is linear on each of a cell's `parts`: the mean of its projections on the cells beside
/// a node, at that node. Their dual function is 4 - 6 t at the distance t.
std::vector<AxisSample> projection_at(int node, int cells, int parts) {
  if (parts == 1) return {{0, 1}};
  std::vector<AxisSample> samples;
  const double width = 1.0 / parts, share = node == 0 || node == cells ? 1 : 0.5;
  for (const int side : {-1, 1}) {
    if (node + side < 0 || node + side > cells) continue;
    for (int k = 0; k <= parts; ++k) {
      const double centroid = k == 0 ? width / 3 : (k == parts ? 1 - width / 3 : k * width);
      samples.push_back(
          {side * k * width, share * (k % parts == 0 ? width / 2 : width) * (4 - 6 * centroid)});
    }
  }
  return samples;
}

double value_on_face(const Mesh& mesh, const Problem& problem, const Box& grid, const Coord& node, int face) {
  const Expression& formula = problem.face_values[face];
  if (formula.is_constant()) return formula({});
  std::array<std::vector<AxisSample>, 3> samples;
  Box counts{mesh.dim};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    samples[axis] =
        projection_at(node[axis], grid.extent[axis], axis == face / 2 ? 1 : problem.parts(grid)[axis]);
    counts.extent[axis] = static_cast<int>(samples[axis].size());
  }
  double sum = 0;
  for (const Coord choice : counts) {
    Point x = mesh.origin;
    double weight = 1;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      const AxisSample& sample = samples[axis][choice[axis]];
      x[axis] += mesh.size[axis] * (node[axis] + sample.offset) / grid.extent[axis];
      weight *= sample.weight;
    }
    sum += weight * formula(x);
  }
  return sum;
}

bool covers_free_node(const Domain& domain, const Box& grid, const Coord& node, int face) {
  if (domain.site.is_plain()) return true;
  const Box fine = domain.mesh.fine_cells();
  Window support{{}, {grid.dim}};
  for (int axis = 0; axis < grid.dim; ++axis) {
    const int step = grid == domain.mesh.elements() ? domain.mesh.fine_per_element()[axis]
                                                    : fine.extent[axis] / grid.extent[axis];
    const auto fine_node = [&](int k) { return k == grid.extent[axis] ? fine.extent[axis] : k * step; };
    support.origin[axis] = axis == face / 2 ? fine_node(node[axis]) : fine_node(node[axis] - 1) + 1;
    support.box.extent[axis] = axis == face / 2 ? 1 : fine_node(node[axis] + 1) - support.origin[axis];
  }
  for (const Coord offset : support.box) {
    const Coord at = support.origin + offset;
    if (fine.nodes().contains(at) && domain.site.node(at, domain.mesh.refine).is_free()) return true;
  }
  return false;
}

}  // namespace

unsigned dirichlet_faces_of(const Domain& domain, const Box& grid, const Coord& node) {
  unsigned faces = 0;
  for (int face = 0; face < 2 * grid.dim; ++face) {
    if (domain.faces[face] == FaceType::dirichlet && on_face(grid.nodes(), node, face) &&
        covers_free_node(domain, grid, node, face))
      faces |= 1U << face;
  }
  return faces;
}

double dirichlet_value_at(const Mesh& mesh, const Problem& problem, const Box& grid, const Coord& node,
                          unsigned faces) {
  if (mesh.has_narrow_elements() && grid == mesh.elements())
    return dirichlet_value_at(mesh, problem, mesh.cells(), mesh.cell_node_at(node), faces);
  double sum = 0;
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if ((faces >> face & 1) != 0) sum += value_on_face(mesh, problem, grid, node, face);
  }
  return sum / std::popcount(faces);
}

}  // namespace nnlod
