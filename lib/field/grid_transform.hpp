#pragma once

#include <complex>
#include <functional>
#include <map>
#include <memory>
#include <span>

#include "core/aligned_vector.hpp"
#include "domain/box.hpp"
#include "parallel/comm.hpp"

struct fftw_plan_s;

namespace nnlod {

/// The slices that FFTW-MPI gives this rank: equal blocks, so that the last ranks may have none.
Range block_share(const Comm& comm, Index slices);

/// The points 0, ..., m / 2 along each axis, which determine an even periodic array.
Box folded(const Box& period);

/// Fourier transforms of 2D and 3D arrays spread over a team, of which only a corner is wanted.
/// The input is made row by row and never stored, and each axis is cut down before the next is
/// transformed. Every line goes through the same serial plan, so no bit depends on the rank count.
class GridTransform {
 public:
  using Complex = std::complex<double>;
  /// Fills the row of the input at the given y and z.
  using RowFiller = std::function<void(int y, int z, std::span<Complex> row)>;

  explicit GridTransform(Comm team);

  /// Collective. `given` is `period`, or `folded(period)` for an input that is even along each axis.
  /// Asks for the rows in the `block_share` of `given`, and returns the `block_share` of `kept`, which
  /// stays valid until the next call.
  std::span<const Complex> run(const Box& period, const Box& given, const Box& kept, const RowFiller& fill);

 private:
  using Plan = std::shared_ptr<fftw_plan_s>;
  struct Axis {
    int period;
    int given;
    int kept;
  };

  /// Mirrors the line if it is folded, and puts its transform in the following line of `lines_`.
  const Complex* transform_line(const Axis& axis, Complex* line);
  void transform_rows(const Axis& axis, Range rows, int z, const RowFiller& fill, Complex* result);
  void transform_columns(const Axis& axis, Index columns, const Complex* input, Complex* result);
  void transform_across_ranks(const Axis& axis, Index columns);
  void transpose(Index rows, Index columns, AlignedVector<Complex>& from, AlignedVector<Complex>& to);

  Comm team_;
  std::map<int, Plan> line_plans_;
  std::map<std::pair<Index, Index>, Plan> transpose_plans_;
  AlignedVector<Complex> lines_, plane_, data_, transposed_;
};

}  // namespace nnlod
