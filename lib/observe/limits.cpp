#include "observe/limits.hpp"

#include "observe/output_times.hpp"
#include "observe/well_heads.hpp"
#include "schemes/face_nodes.hpp"

namespace nnlod {
namespace {

/// A face or a fixed cell that holds u at a node.
struct Holder {
  int way;
  double value;
  /// Absent for a face.
  std::optional<Coord> cell;
};

std::vector<Holder> holders_at(const Domain& domain, const Problem& problem, const Coord& node) {
  const Mesh& mesh = domain.mesh;
  const Box cells = mesh.cells();
  std::vector<Holder> holders;
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (domain.faces[face] == FaceType::dirichlet && on_face(cells.nodes(), node, face))
      holders.push_back({face, dirichlet_value_at(mesh, problem, cells, node, 1U << face), {}});
  }
  for (int corner = 0; corner < mesh.corners(); ++corner) {
    const Coord cell = node - corner_offset(corner);
    if (const Site::Term* term = cells.contains(cell) ? domain.site.fixed(cell) : nullptr)
      holders.push_back({2 * mesh.dim + term->boundary, term->value, cell});
  }
  return holders;
}

/// In 3D, two cells that meet in a point pass a bounded flow.
bool meet_in_a_point(const Holder& first, const Holder& second) {
  return first.cell && second.cell && std::ranges::equal(*first.cell, *second.cell, std::not_equal_to<>());
}

void mark_unbounded(const Domain& domain, const Problem& problem, std::vector<bool>& unbounded) {
  const Mesh& mesh = domain.mesh;
  const Box nodes = mesh.cells().nodes();
  // Per way, its largest jump to another. Formulas such as sin(pi * x) miss zero by rounding.
  std::vector<double> jumps(unbounded.size());
  double largest_value = 0;
  for (const Coord node : nodes) {
    const Site::Node state = domain.site.node(node, 1);
    if (!state.active || state.fixed + dirichlet_faces_at(nodes, domain.faces, node) == 0) continue;
    const std::vector<Holder> holders = holders_at(domain, problem, node);
    for (const Holder& one : holders) {
      largest_value = std::max(largest_value, std::abs(one.value));
      for (const Holder& other : holders) {
        if (other.way != one.way && !meet_in_a_point(one, other))
          jumps[one.way] = std::max(jumps[one.way], std::abs(one.value - other.value));
      }
    }
  }
  for (std::size_t way = 0; way < jumps.size(); ++way) {
    if (jumps[way] > 1e-12 * largest_value) unbounded[way] = true;
  }
}

}  // namespace

std::vector<bool> unbounded_inflows(const Domain& domain, const Problem& problem) {
  std::vector<bool> unbounded(2 * domain.mesh.dim + domain.site.boundaries().size());
  std::optional<Site> marked;
  for_each_output(domain, problem, [&](const Domain& domain_now, const Problem& now) {
    if (marked != domain_now.site || has_formula_in_time(problem)) mark_unbounded(domain_now, now, unbounded);
    marked = domain_now.site;
  });
  return unbounded;
}

bool is_unbounded(const Domain& domain, const Problem& problem, const Region& region) {
  return std::ranges::any_of(wells_ever(problem), [&](const Well& well) {
    return is_singular_on(domain, well, region) && (well.radius == 0 || region.low != region.high);
  });
}

}  // namespace nnlod
