#pragma once

#include <string>

#include "domain/box.hpp"
#include "solvers/linalg/csr_matrix.hpp"

namespace nnlod {

/// A finite element system on a box of free nodes.
struct StockSystem {
  Box nodes;
  CsrMatrix matrix;
  std::vector<double> load;
};

struct Timing {
  double seconds = 0;
  int iterations = 0;
};

/// CG with the preconditioner `pfmg`, `icc` or `boomeramg`: its set-up, and iteration until the norm that the
/// solver watches by default has fallen by 1e-8. Assembling the matrix is left out, in its favour.
Timing time_stock_solver(const std::string& name, const StockSystem& system, int repeats);

}  // namespace nnlod
