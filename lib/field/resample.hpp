#pragma once

#include "domain/slab.hpp"

namespace nnlod {

/// The values of a whole box on other cells of the same domain: each new cell takes the mean of the old
/// ones that it covers, weighted by volume. A cell inside one old cell takes its value exactly.
Slab resample(Slab values, const Box& cells);

}  // namespace nnlod
