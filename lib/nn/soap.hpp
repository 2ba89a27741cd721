#pragma once

#include "nn/kernels.hpp"
#include "nn/matrix.hpp"

namespace nnlod::nn {

/// SOAP (Vyas et al., 2024) for one weight matrix G: Adam in the eigenbases of the running means of G G'
/// and G' G. It needs far fewer steps than Adam on smooth regression, at four products a step.
class Soap {
 public:
  /// A side of a matrix that is longer than this keeps its plain basis.
  explicit Soap(Index longest_side) : longest_side_(longest_side) {}

  /// The floats of state that a matrix needs. They start at 0.
  Index state_size(Index rows, Index columns) const;
  /// The multiply-adds of one step.
  double cost(Index rows, Index columns) const;

  /// Step number `step`, from 0. The three arrays are padded; `gradient` is used up.
  void update(Index rows, Index columns, Index step, const AdamStep& adam, float* gradient, float* state,
              float* weights);

 private:
  /// The rows or the columns of the matrix. A side that is too long has no basis.
  struct Side {
    bool left = false;
    Index size = 0;
    float* statistic = nullptr;
    /// One eigenvector per row.
    float* basis = nullptr;
  };

  Index basis_size(Index side) const;
  void transform(const Side& side, const float* by, bool transposed, float*& values, float*& spare) const;
  void observe(const Side& side, float gradient_scale, const float* gradient);
  void match_spectrum(const Side& side, std::span<const float> eigenvalues, float* square) const;
  void refresh(const Side& side, bool first, float* mean, float* square);

  Index longest_side_;
  Index rows_ = 0;
  Index columns_ = 0;
  Matrix spare_;
  Matrix new_basis_;
  Matrix overlap_;
};

}  // namespace nnlod::nn
