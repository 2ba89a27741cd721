#include "study/stored_probes.hpp"

#include "study/keys/ensemble_keys.hpp"

namespace nnlod {

void add_regions(const Deck& deck, const Mesh& mesh, std::vector<Case>& cases) {
  for (Case& one : cases) {
    const Domain domain{.mesh = mesh, .faces = one.faces, .site = one.site};
    for (const Quantity& probe : probes_and_boxes(deck, {domain}, one.problem))
      one.problem.regions.push_back(centred_on_well(one.problem, {probe.low, probe.high}));
  }
}

std::vector<Quantity> stored_probes(const StudyInput& input, const Discretization& discretization,
                                    const Problem& problem) {
  std::vector<Quantity> probes = probes_and_boxes(input.deck, discretization, problem);
  const bool wants_limit = input.deck.boolean("problem.extrapolate");
  std::erase_if(probes, [&](const Quantity& probe) {
    if (probe.has_limit) return false;
    input.warn(fmt::format("{}: u has no limit at a point well, and {}; {}", probe.name,
                           wants_limit ? "is not stored" : "grows with mesh.refine",
                           probe.low == probe.high ? "give problem.well_radius to read the head in the well"
                                                   : "give the box a width"));
    return wants_limit;
  });
  return probes;
}

}  // namespace nnlod
