#pragma once

#include "core/aligned_vector.hpp"

namespace nnlod {

/// Replaces each value by its exponential. The values fill whole vectors.
void exponentiate(AlignedVector<double>& values);

}  // namespace nnlod
