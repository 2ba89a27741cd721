#pragma once

#include <span>

#include "core/aligned_vector.hpp"

namespace nnlod {

/// Replaces each value by its exponential. The values fill whole vectors.
void exponentiate(AlignedVector<double>& values);

/// The least and the largest value in each lane of whole, aligned vectors.
void find_extremes(std::span<const double> values, double* least, double* most);

}  // namespace nnlod
