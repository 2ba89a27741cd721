#include "field/grid_transform.hpp"

#include <fftw3-mpi.h>

#include "core/error.hpp"

namespace nnlod {
namespace {

using Complex = GridTransform::Complex;

/// Columns gathered at a time: two cache lines of each row.
constexpr Index column_batch = 8;
/// A plan takes as much memory as its line, so longer ones are not kept for other periods.
constexpr int longest_kept_plan = 1 << 16;

Complex* at_least(AlignedVector<Complex>& buffer, Index size) {
  if (std::ssize(buffer) < size) {
    buffer.reserve(size);
    buffer.resize(size);
  }
  return buffer.data();
}

/// Keeps each line aligned, and lines of a power-of-two length off each other's cache sets.
Index line_stride(int length) { return round_up(length, 4) + 4; }

std::shared_ptr<fftw_plan_s> owned(fftw_plan plan) {
  if (plan == nullptr) throw Error("FFTW could not plan a transform of the field");
  return {plan, fftw_destroy_plan};
}

}  // namespace

Range block_share(const Comm& comm, Index slices) {
  const Index block = ceil_div(slices, comm.size());
  return intersect({block * comm.rank(), block * (comm.rank() + 1)}, {0, slices});
}

Box folded(const Box& period) {
  return {period.dim, {period.extent[0] / 2 + 1, period.extent[1] / 2 + 1, period.extent[2] / 2 + 1}};
}

GridTransform::GridTransform(Comm team) : team_(std::move(team)) { fftw_mpi_init(); }

std::span<const Complex> GridTransform::run(const Box& period, const Box& given, const Box& kept,
                                            const RowFiller& fill) {
  const auto axis = [&](int a) { return Axis{period.extent[a], given.extent[a], kept.extent[a]}; };
  std::erase_if(line_plans_, [&](const auto& entry) {
    return entry.first > longest_kept_plan && std::ranges::count(period.extent, entry.first) == 0;
  });
  const Range slices = block_share(team_, given.slice_count());
  const Index columns = kept.slice_size();
  Complex* data = at_least(data_, slices.size() * columns);

  if (period.dim == 2) {
    transform_rows(axis(0), slices, 0, fill, data);
  } else {
    Complex* plane = at_least(plane_, Index{given.extent[1]} * kept.extent[0]);
    for (Index z = slices.begin; z < slices.end; ++z) {
      transform_rows(axis(0), {0, given.extent[1]}, static_cast<int>(z), fill, plane);
      transform_columns(axis(1), kept.extent[0], plane, data + (z - slices.begin) * columns);
    }
  }
  if (team_.size() > 1) {
    transform_across_ranks(axis(period.dim - 1), columns);
  } else if (period.slice_count() > 1) {
    transform_columns(axis(period.dim - 1), columns, data, data);
  }
  return {data_.data(), static_cast<std::size_t>(block_share(team_, kept.slice_count()).size() * columns)};
}

const Complex* GridTransform::transform_line(const Axis& axis, Complex* line) {
  for (int i = axis.given; i < axis.period; ++i) line[i] = line[axis.period - i];
  auto* input = reinterpret_cast<fftw_complex*>(line);
  auto* output = reinterpret_cast<fftw_complex*>(line + line_stride(axis.period));
  Plan& plan = line_plans_[axis.period];
  // Measured plans would make the last bits differ from run to run.
  if (!plan) plan = owned(fftw_plan_dft_1d(axis.period, input, output, FFTW_FORWARD, FFTW_ESTIMATE));
  fftw_execute_dft(plan.get(), input, output);
  return line + line_stride(axis.period);
}

void GridTransform::transform_rows(const Axis& axis, Range rows, int z, const RowFiller& fill,
                                   Complex* result) {
  Complex* line = at_least(lines_, 2 * line_stride(axis.period));
  for (Index y = rows.begin; y < rows.end; ++y) {
    fill(static_cast<int>(y), z, {line, static_cast<std::size_t>(axis.given)});
    std::copy_n(transform_line(axis, line), axis.kept, result + (y - rows.begin) * axis.kept);
  }
}

void GridTransform::transform_columns(const Axis& axis, Index columns, const Complex* input,
                                      Complex* result) {
  const Index stride = line_stride(axis.period);
  Complex* lines = at_least(lines_, (column_batch + 1) * stride);
  for (Index first = 0; first < columns; first += column_batch) {
    const Index count = std::min(column_batch, columns - first);
    for (Index i = 0; i < axis.given; ++i) {
      for (Index c = 0; c < count; ++c) lines[c * stride + i] = input[i * columns + first + c];
    }
    for (Index c = count - 1; c >= 0; --c) transform_line(axis, lines + c * stride);
    for (Index i = 0; i < axis.kept; ++i) {
      for (Index c = 0; c < count; ++c) result[i * columns + first + c] = lines[(c + 1) * stride + i];
    }
  }
}

void GridTransform::transform_across_ranks(const Axis& axis, Index columns) {
  transpose(axis.given, columns, data_, transposed_);
  Complex* line = at_least(lines_, 2 * line_stride(axis.period));
  for (Index c = 0; c < block_share(team_, columns).size(); ++c) {
    std::copy_n(transposed_.data() + c * axis.given, axis.given, line);
    std::copy_n(transform_line(axis, line), axis.kept, transposed_.data() + c * axis.kept);
  }
  transpose(columns, axis.kept, transposed_, data_);
}

void GridTransform::transpose(Index rows, Index columns, AlignedVector<Complex>& from,
                              AlignedVector<Complex>& to) {
  const std::array<std::ptrdiff_t, 2> shape{rows, columns};
  const Index row_block = ceil_div(rows, team_.size());
  const Index column_block = ceil_div(columns, team_.size());
  std::array<std::ptrdiff_t, 4> unused{};
  const Index asked =
      fftw_mpi_local_size_many_transposed(2, shape.data(), 1, row_block, column_block, team_.handle(),
                                          &unused[0], &unused[1], &unused[2], &unused[3]);
  // FFTW's own figure leaves out the result if a single block holds all the columns.
  const Index room = std::max({asked, row_block * columns, column_block * rows});
  auto* input = reinterpret_cast<double*>(at_least(from, room));
  auto* output = reinterpret_cast<double*>(at_least(to, room));
  Plan& plan = transpose_plans_[{rows, columns}];
  if (!plan) {
    plan = owned(fftw_mpi_plan_many_transpose(rows, columns, 2, row_block, column_block, input, output,
                                              team_.handle(), FFTW_ESTIMATE | FFTW_DESTROY_INPUT));
  }
  fftw_mpi_execute_r2r(plan.get(), input, output);
}

}  // namespace nnlod
