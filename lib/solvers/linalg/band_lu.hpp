#pragma once

#include "core/aligned_vector.hpp"
#include "domain/node_set.hpp"
#include "solvers/linalg/csr_matrix.hpp"
#include "solvers/linalg/wide_stencil.hpp"

namespace nnlod {

/// Gaussian elimination of a band matrix in blocks of 8 x 8, without pivoting. For a small matrix it is ten
/// times as fast as LAPACK's, but only the residual shows whether its digits have lasted.
class BandLu {
 public:
  static constexpr int block = 8;

  /// Entry (i, j) is `values[i * stride + j]`, for j within `reach` of the block on the diagonal.
  struct Band {
    double* values;
    Index stride;
    Index order;
    Index reach;
  };

  /// For the matrices of this shape, on the nodes `free`.
  BandLu(const Box& shape, NodeSet free);
  BandLu(const BandLu&) = delete;
  BandLu& operator=(const BandLu&) = delete;

  /// The multiplications of one factorization, and its bytes.
  static double work(const Box& shape, const Box& nodes);
  static double bytes(const Box& shape, const Box& nodes);

  /// `matrix` has the rows of all nodes.
  void factor(const WideStencil& matrix);
  /// Adds the solution for `load` to `x` at the free nodes. Both run over all nodes.
  void add_solution(std::span<const double> load, std::span<double> x,
                    Transposed transposed = Transposed::no);

 private:
  NodeSet free_;
  /// Per unknown its node, or -1 if the unknown is held at 0.
  std::vector<Index> nodes_;
  Band band_;
  AlignedVector<double> values_;
  AlignedVector<double> x_;
};

}  // namespace nnlod
