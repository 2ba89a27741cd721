#include "field/embedding.hpp"

#include <fmt/ranges.h>

#include <cmath>

#include "core/error.hpp"
#include "parallel/slices.hpp"

namespace nnlod {
namespace {

using Complex = GridTransform::Complex;

/// A negative share below this comes from the rounding of the transform.
constexpr double rounding_share = 1e-12;
constexpr Index longest_period = Index{1} << 30;

/// The first of 2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, ... that is at least `size`.
/// The values of a sample depend on this ladder.
int fast_size(Index size) {
  Index step = 2;
  while (8 * step < size) step *= 2;
  return static_cast<int>(std::min(round_up(size, step), longest_period));
}

/// How many points of the period a point of the stored box stands for, along one axis.
int multiplicity(int point, int stored, int period) { return point > 0 && period - point >= stored ? 2 : 1; }

/// This rank's `block_share` of the eigenvalues. The real part of the transform is that of the
/// symmetrized correlation, which differs only at offsets of half a period.
std::span<const Complex> eigenvalues(Correlation& correlation, const Box& period, const Box& stored,
                                     GridTransform& transform) {
  const auto nearest = [&](int point, int axis) {
    return 2 * Index{point} > period.extent[axis] ? point - period.extent[axis] : point;
  };
  return transform.run(period, stored, stored, [&](int y, int z, std::span<Complex> row) {
    Coord offset{0, nearest(y, 1), nearest(z, 2)};
    for (int x = 0; x < std::ssize(row); ++x) {
      offset[0] = nearest(x, 0);
      row[x] = correlation(offset);
    }
  });
}

double negative_share(std::span<const Complex> values, const Box& period, const Box& stored,
                      const Comm& team) {
  const Index first = block_share(team, stored.slice_count()).begin * stored.slice_size();
  const int length = stored.extent[0];
  double total = 0;
  for (Index start = 0; start < std::ssize(values); start += length) {
    double row = 0;
    for (int x = 0; x < length; ++x) {
      const double value = values[start + x].real();
      if (value < 0) row -= value * multiplicity(x, length, period.extent[0]);
    }
    const Coord at = stored.coord(first + start);
    total += row * multiplicity(at[1], stored.extent[1], period.extent[1]) *
             multiplicity(at[2], stored.extent[2], period.extent[2]);
  }
  return team.sum(total) / static_cast<double>(period.count());
}

Slab amplitudes(std::span<const Complex> values, const Box& period, const Box& stored, const Comm& team) {
  Slab mine(stored, block_share(team, stored.slice_count()));
  const double scale = 1 / static_cast<double>(period.count());
  for (std::size_t i = 0; i < values.size(); ++i) {
    mine.values[i] = std::sqrt(std::max(values[i].real(), 0.0) * scale);
  }
  if (team.size() == 1) return mine;

  Range needed;
  const Range slices = block_share(team, period.slice_count());
  for (Index slice = slices.begin; slice < slices.end; ++slice) {
    const Index source = slice < stored.slice_count() ? slice : period.slice_count() - slice;
    needed = hull(needed, {source, source + 1});
  }
  Slab result(stored, needed);
  exchange_slices(team, stored.slice_size(), mine.slices, mine.values, needed, result.values);
  return result;
}

[[noreturn]] void refuse(const Correlation& correlation, const Box& period, double share) {
  const int dim = correlation.cells().dim;
  throw InputError(
      "field.correlation_length: the covariance with lengths {:g} still has negative eigenvalues (a share of "
      "{:.2g}) on an embedding of {} points, the largest allowed; shorten the length, raise "
      "field.embedding_limit, or accept that error with field.clip = true",
      fmt::join(std::span(correlation.shape().lengths).first(dim), " "), share,
      fmt::join(std::span(period.extent).first(dim), " x "));
}

}  // namespace

Box smallest_period(const Correlation& correlation) {
  Box period = at_least_2d(correlation.cells());
  for (int axis = 0; axis < 3; ++axis) {
    const double longest_offset = period.extent[axis] - 1;
    if (longest_offset == 0) continue;
    // Offsets that wrap round must land where the correlation has vanished, or on their own mirror image.
    const double mirror = longest_offset + (correlation.is_even() ? 0 : 1);
    const double margin = std::clamp(std::ceil(correlation.reach(axis)), 1.0, mirror);
    period.extent[axis] = fast_size(static_cast<Index>(longest_offset + margin));
  }
  return period;
}

Box enlarged(Box period, const Correlation& correlation) {
  Point spans{};
  for (int axis = 0; axis < 3; ++axis) {
    spans[axis] = period.extent[axis] > 1 ? period.extent[axis] / correlation.width(axis) : HUGE_VAL;
  }
  const double shortest = std::ranges::min(spans);
  for (int axis = 0; axis < 3; ++axis) {
    if (period.extent[axis] > 1 && spans[axis] <= 1.1 * shortest) {
      period.extent[axis] = fast_size(period.extent[axis] + 1);
    }
  }
  return period;
}

Embedding embed(Correlation& correlation, const EmbeddingOptions& options, const Comm& team,
                GridTransform& transform) {
  Box period = smallest_period(correlation);
  const Index limit = options.limit > 0 ? options.limit : std::max(Index{1} << 24, 4 * period.count());
  while (true) {
    const Box stored = stored_part(period, correlation);
    const auto values = eigenvalues(correlation, period, stored, transform);
    const double share = negative_share(values, period, stored, team);
    if (share <= rounding_share) return {period, amplitudes(values, period, stored, team), 0};

    const Box next = enlarged(period, correlation);
    if (next.count() > options.headroom * limit || next == period) {
      if (!options.clip) refuse(correlation, period, share);
      return {period, amplitudes(values, period, stored, team), share};
    }
    period = next;
  }
}

}  // namespace nnlod
