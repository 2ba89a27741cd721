#include "study/keys/all_keys.hpp"
#include "study/keys/problem_keys.hpp"

namespace nnlod {

Case flow_case(const Mesh& mesh, int axis) {
  Case flow{fmt::format("flow_{}", "xyz"[axis]), {}, {}};
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (face / 2 != axis) flow.faces[face] = FaceType::neumann;
  }
  flow.problem.source = 0.0;
  flow.problem.face_values[2 * axis] = 1.0;
  return flow;
}

void declare_flow_axes(KeyTable& keys, const std::string& section) {
  keys.choice(section + ".flow_axes", "", {"x", "y", "z", "all"},
              "Adds the case `flow_x`, and so on: a unit drop of u along that axis and no other flow, which "
              "gives the effective permeability.")
      .list(0);
}

std::vector<Case> flow_cases(const Deck& deck, const Mesh& mesh, const std::string& section) {
  const std::string key = section + ".flow_axes";
  std::vector<Case> cases;
  for (int axis = 0; axis < 3; ++axis) {
    const bool named = deck.contains(key, std::string(1, "xyz"[axis]));
    if (named && axis >= mesh.dim) {
      throw deck.error(key, fmt::format("the mesh has no {} axis; leave it out", "xyz"[axis]));
    }
    if (axis < mesh.dim && (named || deck.contains(key, "all"))) cases.push_back(flow_case(mesh, axis));
  }
  for (const Case& flow : cases) {
    const std::vector<std::string> names = deck.names("case");
    if (std::count(names.begin(), names.end(), flow.name) == 0) continue;
    throw deck.error(key, fmt::format("the deck has a case named {} already; rename that", flow.name));
  }
  return cases;
}

std::string axes_of(const std::vector<Case>& flows) {
  std::string axes;
  for (const Case& flow : flows) axes += fmt::format("{}{}", axes.empty() ? "" : " ", flow.name.back());
  return axes;
}

}  // namespace nnlod
