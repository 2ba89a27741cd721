#pragma once

#include <string>
#include <vector>

namespace nnlod {

/// The thread counts of OpenMP, and of each loaded BLAS whose control is known: OpenBLAS, MKL, BLIS and
/// FlexiBLAS.
struct ThreadCounts {
  /// Sets all to one, and returns what they were.
  static ThreadCounts hold_to_one();
  void restore() const;

  int threads = 1;
  int levels = 0;
  std::vector<int> blas;
};

/// After `hold_to_one`: whether the BLAS still computes on other threads. One without a known control is
/// tried.
bool blas_uses_threads();

/// OpenBLAS's description of itself, or else the library's path.
std::string blas_description();

}  // namespace nnlod
