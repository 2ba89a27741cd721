#pragma once

#include "estimate/goal.hpp"

// An ensemble whose samples are computed by a job array, in rounds. A part is an ensemble file that knows its
// allotment, in a folder of its own below parts/. The text file parts/allotted names those of the present
// round, and is absent between rounds. A crash at any point loses nothing, and counts no sample twice.
// None of this is collective.

namespace nnlod {

/// For an ensemble in this folder that starts afresh.
void forget_parts(const std::filesystem::path& folder);

/// Adds the round's complete parts to `whole`, unless it has their samples. Returns how many are incomplete.
Index absorb_parts(EnsembleFile& whole);

/// After a commit of all the round's parts: removes them, and prepares parts for what the goal still needs.
/// Returns their number.
Index allot_parts(EnsembleFile& whole, const EnsembleGoal& goal);

}  // namespace nnlod
