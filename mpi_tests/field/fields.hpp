#pragma once

#include <cmath>

#include "field/make_field.hpp"

namespace nnlod {

/// A mesh of one element with the given cells.
inline Mesh mesh_of(const Box& cells, const Point& size = {1, 1, 1}) {
  return {cells.dim, {1, 1, 1}, cells.extent, 2, size};
}

inline FieldSample draw_whole(FieldSource& source, const Mesh& mesh, Index sample) {
  return source.draw(sample, {0, mesh.cells().slice_count()});
}

inline std::unique_ptr<FieldSource> serial_field(const FieldOptions& options, const Mesh& mesh) {
  return make_field(options, mesh, FieldStream::standard(), Comm::self());
}

/// Collective. The means of `statistics(Z)` over samples 0 to `samples` - 1, which the ranks share out.
template <class Statistics>
std::vector<double> sample_means(const FieldOptions& options, const Mesh& mesh, Index samples,
                                 const Statistics& statistics) {
  const auto source = serial_field(options, mesh);
  const Range mine = Comm::world().share(samples);
  std::vector<double> means;
  for (Index sample = mine.begin; sample < mine.end; ++sample) {
    const std::vector<double> values = statistics(draw_whole(*source, mesh, sample).log_coefficient);
    means.resize(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) means[i] += values[i] / static_cast<double>(samples);
  }
  Comm::world().all_reduce<double>(means, MPI_SUM);
  return means;
}

/// The Matern correlation from the standard library's Bessel function, in extended precision.
inline double reference_matern(long double nu, long double distance) {
  if (std::isinf(nu)) return static_cast<double>(std::exp(-distance * distance / 2));
  if (distance == 0) return 1;
  const long double x = std::sqrt(2 * nu) * distance;
  return static_cast<double>(2 / std::tgamma(nu) * std::pow(x / 2, nu) * std::cyl_bessel_kl(nu, x));
}

}  // namespace nnlod
