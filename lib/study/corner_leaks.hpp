#pragma once

#include "study/solvers.hpp"

namespace nnlod {

/// Warns if one of the methods passes a flow where active cells meet at a corner alone. Throws InputError if
/// that flow crosses a wall, unless the deck asks for its mesh's numbers, or a stored run `is_continued`.
void check_corner_leaks(const StudyInput& input, const Mesh& mesh, std::span<const Method> methods,
                        std::span<const Case> cases, bool is_continued = false);

}  // namespace nnlod
