#pragma once

#include "solvers/linalg/csr_matrix.hpp"

namespace nnlod {

/// The largest singular value of a matrix that holds all its rows, by Lanczos iteration.
double spectral_norm(const CsrMatrix& matrix);

}  // namespace nnlod
