#pragma once

#include "surrogate/network/network.hpp"

namespace nnlod {

/// `compact` and `corrected`: an encoder per element, and a head per patch that gives a matrix and a factor.
/// `corrected` adds the matrix to that of PG-LOD with refine = 1. By construction the result has zero sums,
/// and is multiplied by c when A is.
std::unique_ptr<Network> make_encoding_network(const NetworkShape& shape,
                                               const Discretization& discretization);

}  // namespace nnlod
