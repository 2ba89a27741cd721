#pragma once

#include <complex>
#include <span>

#include "core/random.hpp"

namespace nnlod {

/// Independent standard normal real and imaginary parts, by Box and Muller's method. Entry i depends on
/// `random.bits(first + i)` alone, and its real part is `random.normal(first + i)` up to rounding.
void complex_normals(const Random& random, std::uint64_t first, std::span<std::complex<double>> values);

}  // namespace nnlod
