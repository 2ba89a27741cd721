#pragma once

#include <complex>

#include "time/lag_windows.hpp"

namespace nnlod {

/// The small problem c = R a + H y of a `KrylovSpace`, where y = c - c' / shift, in the eigenvectors of H. An
/// eigenvalue theta = shift / (shift + lambda) belongs to a mode that decays at the rate lambda.
struct Modes {
  Modes() = default;
  /// Throws SolveError if H has no eigenvectors.
  Modes(SmallMatrix projection, const SmallMatrix& start, bool is_symmetric);

  /// The combination of a space's solves that gives each term of a window: a column per term, with the
  /// amplitudes of the loads and then y.
  SmallMatrix combinations(const LagWindow& window) const;

  /// Of a complex pair, the first stands for both, and the two `vectors` are its real and imaginary parts.
  std::vector<std::complex<double>> values;
  SmallMatrix vectors;
  /// R in those vectors.
  SmallMatrix loads;
};

/// Replaces `x` by matrix^-1 x, and destroys `matrix`. Returns false if that is singular.
bool solve_general(SmallMatrix& matrix, SmallMatrix& x);

/// y of one mode in each term of a window, exactly. `forcing` is that mode's R a after each jump.
template <class Number>
void find_response(Number theta, const LagWindow& window, std::span<const Number> forcing,
                   std::span<Number> response);

}  // namespace nnlod
