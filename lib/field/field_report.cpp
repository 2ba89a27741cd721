#include "field/field_report.hpp"

#include "core/error.hpp"
#include "field/gaussian_sampler.hpp"
#include "field/hyperparameters.hpp"
#include "field/kriging.hpp"
#include "field/lognormal_field.hpp"
#include "field/mixture_field.hpp"

namespace nnlod {
namespace {

double points(const Box& box) { return static_cast<double>(box.extent[0]) * box.extent[1] * box.extent[2]; }

/// For each sampler that the field uses, the shapes that are hardest to embed.
std::vector<std::vector<CorrelationShape>> shapes_by_sampler(const FieldOptions& options) {
  if (options.kind == FieldKind::piecewise) return {};
  std::vector<std::vector<CorrelationShape>> samplers{extreme_shapes(options)};
  if (options.kind == FieldKind::mixture) {
    if (varies_within_regions(options)) samplers.push_back(samplers[0]);
    for (CorrelationShape& shape : samplers[0]) shape = region_shape(shape, options);
  }
  return samplers;
}

/// `period_of` gives the period of a correlation.
template <class PeriodOf>
FieldReport needs(const FieldOptions& options, const Mesh& mesh, const PeriodOf& period_of) {
  FieldReport report;
  const Box cells = at_least_2d(mesh.cells());
  report.shared_bytes = 8 * points(cells) * (options.trend ? 3 : 2);
  for (const auto& shapes : shapes_by_sampler(options)) {
    double current = 0;
    double all_amplitudes = 0;
    for (const CorrelationShape& shape : shapes) {
      Correlation correlation(mesh, shape);
      const Box period = period_of(correlation);
      if (points(period) > points(report.embedding)) report.embedding = {mesh.dim, period.extent};
      const double stored = points(stored_part(period, correlation));
      const double pruned = points(cells) / cells.extent[cells.dim - 1] * period.extent[cells.dim - 1];
      // A transform's data, and two lines with FFTW's factors for them.
      current = std::max(current, 16 * std::max(stored, pruned) + 8 * stored + 48.0 * period.extent[0]);
      all_amplitudes += 8 * stored;
    }
    const double cached =
        recurring_shapes(options) > 1 ? std::min<double>(all_amplitudes, embedding_cache_bytes) : 0;
    (mesh.dim == 1 ? report.private_bytes : report.shared_bytes) += current + cached;
  }
  return report;
}

/// For uneven cells, where each rank holds all. `period_of` gives the period of a shape.
template <class PeriodOf>
FieldReport layered_needs(const FieldOptions& options, const Mesh& mesh, const PeriodOf& period_of) {
  FieldReport report;
  report.private_bytes = 8 * points(mesh.cells()) * 4;
  if (is_certain(options)) return report;
  for (const auto& shapes : shapes_by_sampler(options)) {
    double bytes = 0;
    for (const CorrelationShape& shape : shapes) {
      const Box period = period_of(shape);
      if (points(period) > points(report.embedding)) report.embedding = {mesh.dim, period.extent};
      bytes = std::max(bytes, LayeredGaussian::bytes(period));
    }
    report.private_bytes += bytes;
  }
  return report;
}

FieldReport check_even(const FieldOptions& options, const Mesh& mesh, const Comm& comm) {
  // Planning transposes over thousands of ranks would take far longer than a small field's check.
  constexpr double bytes_per_checker = 2e8;
  const bool is_checker = comm.rank() < least_needs(options, mesh).shared_bytes / bytes_per_checker;
  const Comm checkers = comm.split(is_checker ? 0 : 1);
  GaussianSampler sampler(mesh, options.embedding, Random(0), checkers);
  double clipped_share = 0;
  FieldReport report = needs(options, mesh, [&](const Correlation& correlation) {
    Box period = at_least_2d(mesh.cells());
    // The checkers communicate among themselves only, and throw together.
    comm.agree([&] {
      if (!is_checker) return;
      const Embedding& embedding = sampler.embedding(correlation.shape());
      clipped_share = std::max(clipped_share, embedding.clipped_share);
      period = embedding.period;
    });
    comm.broadcast<int>(period.extent);
    return period;
  });
  report.clipped_share = comm.max(clipped_share);
  return report;
}

FieldReport check_layered(const FieldOptions& options, const Mesh& mesh, const Comm& comm) {
  double clipped_share = 0;
  FieldReport report = layered_needs(options, mesh, [&](const CorrelationShape& shape) {
    Box period;
    comm.agree([&] {
      if (!comm.is_root()) return;
      const LayeredGaussian gaussian(mesh, shape, options.embedding);
      clipped_share = std::max(clipped_share, gaussian.clipped_share());
      period = gaussian.period();
    });
    comm.broadcast<int>(period.extent);
    return period;
  });
  report.clipped_share = comm.max(clipped_share);
  return report;
}

void check_moments(const FieldOptions& options, double mean, const std::string& place) {
  if (options.scale == Scale::coefficient && mean <= 0) {
    throw InputError("field.mean: the mean of A is {:g}{}; make it positive, or set field.scale = log", mean,
                     place);
  }
  const LogMoments moments = log_moments(options.scale, mean, options.variance.max());
  if (!moments.is_representable()) {
    throw InputError(
        "field.mean and field.variance: ln A would have mean {:g} and deviation {:g}{}, and must stay within "
        "+-{}; lower them, or check field.scale",
        moments.mean, moments.deviation, place, largest_log);
  }
}

void check_means(const FieldOptions& options, const Mesh& mesh, const Comm& comm) {
  if (!options.trend) {
    check_moments(options, options.mean.min(), "");
    check_moments(options, options.mean.max(), "");
    return;
  }
  comm.agree([&] {
    const Slab trend = trend_on(*options.trend, mesh, comm.share(mesh.cells().slice_count()));
    if (trend.values.empty()) return;
    const auto [lowest, highest] = std::ranges::minmax_element(trend.values);
    for (const auto value : {lowest, highest}) {
      const Point at =
          midpoint(mesh, trend.whole.coord(trend.points().begin + (value - trend.values.begin())));
      check_moments(options, *value, fmt::format(" at ({:.10g}, {:.10g}, {:.10g})", at[0], at[1], at[2]));
    }
  });
}

void check_boreholes(const FieldOptions& options, const Mesh& mesh, const Comm& comm, FieldReport& report) {
  for (const double mean : {options.mean.min(), options.mean.max()}) {
    for (const LogMoments& moments : moments_at_boreholes(options, mesh, mean, options.variance.min())) {
      if (moments.deviation < 1e-100) {
        throw InputError("field.variance: a field without variance cannot honour field.boreholes; raise it");
      }
    }
  }
  const double central_mean = (options.mean.min() + options.mean.max()) / 2;
  const auto moments = moments_at_boreholes(options, mesh, central_mean, options.variance.max());
  Kriging kriging(mesh, options.boreholes, comm.share(mesh.cells().slice_count()), comm);
  double bytes = 0;
  for (const CorrelationShape& shape : extreme_shapes(options)) {
    kriging.prepare(shape, moments);
    bytes = std::max(bytes, kriging.bytes());
  }
  report.private_bytes += comm.max(bytes);

  for (std::size_t i = 0; i < moments.size(); ++i) {
    const Borehole& borehole = options.boreholes[i];
    const double distance =
        std::abs(borehole.value - moments[i].mean) / std::hypot(moments[i].deviation, borehole.noise);
    if (distance > 5) {
      report.warnings.push_back(fmt::format(
          "{}: the measurement is {:.1f} standard deviations from the field's mean; check its unit, "
          "field.borehole_values and field.scale",
          borehole.origin, distance));
      break;
    }
  }
}

}  // namespace

FieldReport least_needs(const FieldOptions& options, const Mesh& mesh) {
  if (!has_uneven_cells(mesh)) return needs(options, mesh, smallest_period);
  return layered_needs(options, mesh, [&](const CorrelationShape& shape) {
    Box period = smallest_period(SamplingLattice(mesh, shape).correlation());
    period.extent[2] = mesh.cells().extent[2];
    return period;
  });
}

FieldReport check_field(const FieldOptions& options, const Mesh& mesh, const Comm& comm) {
  if (options.kind == FieldKind::lognormal) check_means(options, mesh, comm);
  FieldReport report =
      has_uneven_cells(mesh) ? check_layered(options, mesh, comm) : check_even(options, mesh, comm);
  if (report.clipped_share > 0) {
    report.warnings.push_back(
        fmt::format("field.clip: negative eigenvalues with a share of {:.2g} are set to zero, so covariances "
                    "are wrong by up to that share of the variance; a higher field.embedding_limit lowers it",
                    report.clipped_share));
  }
  if (!options.boreholes.empty()) check_boreholes(options, mesh, comm, report);
  return report;
}

}  // namespace nnlod
