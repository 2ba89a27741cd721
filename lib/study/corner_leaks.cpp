#include "study/corner_leaks.hpp"

#include "methods/corner_contacts.hpp"

namespace nnlod {

void check_corner_leaks(const StudyInput& input, const Mesh& mesh, std::span<const Method> methods,
                        std::span<const Case> cases, bool is_continued) {
  const auto leaking = std::ranges::find_if(methods, [](const Method& one) { return !one.kind->has_cells; });
  if (leaking == methods.end()) return;
  // The cases share one mask, and the first has all the boundaries.
  const auto contact = worst_corner_contact({.mesh = mesh, .faces = cases[0].faces, .site = cases[0].site});
  if (!contact) return;
  const Point spacing = mesh.spacing(mesh.cells());
  std::string place;
  for (int axis = 0; axis < mesh.dim; ++axis)
    place += fmt::format("{}{:.12g}", axis > 0 ? ", " : "",
                         mesh.origin[axis] + contact->node[axis] * spacing[axis]);
  const std::string fault = fmt::format(
      "active cells meet at a corner alone, as at ({}), and the method {} passes a flow there{}; use the "
      "method fv, or "
      "join or part those cells in mesh.active",
      place, leaking->kind->name, contact->is_shortcut ? " through a wall of inactive cells" : "");
  if (contact->is_shortcut && !is_continued && input.deck.boolean("problem.extrapolate"))
    throw InputError("{}. A deck that sets mesh.refine gets that mesh's numbers, with this flow", fault);
  input.warn(fault);
}

}  // namespace nnlod
