#pragma once

#include <filesystem>

#include "solvers/linalg/csr_matrix.hpp"

namespace nnlod {

/// Not collective. These write a whole matrix, and throw Error if they cannot.
void write_matrix_market(const std::filesystem::path& path, const CsrMatrix& matrix);
void write_petsc_binary(const std::filesystem::path& path, const CsrMatrix& matrix);

}  // namespace nnlod
