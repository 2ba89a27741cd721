#pragma once

#include <optional>

#include "time/lag_windows.hpp"

namespace nnlod {

/// What `Modes::combinations` gives, by the matrix exponential of each distinct interval; nothing if the
/// window has more than a few. One costs a tenth of the eigenvectors of an H that is not symmetric.
std::optional<SmallMatrix> propagated_combinations(const SmallMatrix& projection, const SmallMatrix& start,
                                                   const LagWindow& window);

}  // namespace nnlod
