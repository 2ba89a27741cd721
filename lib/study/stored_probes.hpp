#pragma once

#include "lod/discretization.hpp"
#include "observe/readout.hpp"
#include "study/keys/problem_keys.hpp"

// The probes and boxes of a solution file. It has results without them, so one that has no value is only left
// out.

namespace nnlod {

/// Makes the deck's probes and then its boxes each problem's regions. Throws InputError for one outside the
/// active domain.
void add_regions(const Deck& deck, const Mesh& mesh, std::vector<Case>& cases);

/// Warns of those at a point well, where u has no limit. They are left out unless the deck names its mesh.
std::vector<Quantity> stored_probes(const StudyInput& input, const Discretization& discretization,
                                    const Problem& problem);

}  // namespace nnlod
