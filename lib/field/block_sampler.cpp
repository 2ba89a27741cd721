#include "field/block_sampler.hpp"

#include <cblas.h>

#include <bit>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "core/lapack.hpp"
#include "field/block_covariance.hpp"
#include "field/blocks.hpp"
#include "field/hyperparameters.hpp"
#include "field/lognormal_field.hpp"
#include "field/normals.hpp"

namespace nnlod {
namespace {

/// Added to each variance, since cosines and coarser blocks depend on the finer blocks.
constexpr double jitter = 1e-10;
constexpr double most_variables = 2000;
constexpr double most_overlaps = 4e6;
constexpr Index most_cosines = 384;

/// Of a part's values under a reflection.
double sign_of(std::size_t part, std::size_t reflection) {
  return std::popcount(part & reflection) % 2 == 0 ? 1 : -1;
}

/// For `BlockSampler::images_`, with so many axes to reflect.
std::vector<std::vector<int>> mirror_images(const std::vector<Box>& grids, int axes) {
  std::vector<std::vector<int>> images(1 << axes);
  Index start = 0;
  for (const Box& grid : grids) {
    Box corner = grid;
    for (int axis = 0; axis < axes; ++axis) corner.extent[axis] /= 2;
    for (int reflection = 0; reflection < 1 << axes; ++reflection) {
      for (Coord block : corner) {
        for (int axis = 0; axis < axes; ++axis) {
          if ((reflection >> axis & 1) != 0) block[axis] = grid.extent[axis] - 1 - block[axis];
        }
        images[reflection].push_back(static_cast<int>(start + grid.index(block)));
      }
    }
    start += grid.count();
  }
  return images;
}

/// The lower triangle for one part: its `leading` boreholes and cosines, and its values on the first corner.
std::vector<double> part_covariance(const BlockCovariance& covariance, std::size_t part,
                                    const std::vector<Index>& leading,
                                    const std::vector<std::vector<int>>& images) {
  const Index first_block = covariance.order() - std::ssize(images) * std::ssize(images[0]);
  std::vector<Index> variables = leading;
  for (const int block : images[0]) variables.push_back(first_block + block);
  const std::size_t order = variables.size();
  std::vector<double> values(order * order);
  for (std::size_t j = 0; j < order; ++j) {
    const std::size_t terms = j < leading.size() ? 1 : images.size();
    for (std::size_t reflection = 0; reflection < terms; ++reflection) {
      const Index image =
          reflection == 0 ? variables[j] : first_block + images[reflection][j - leading.size()];
      const double weight = sign_of(part, reflection) / static_cast<double>(terms);
      for (std::size_t i = j; i < order; ++i)
        values[i + order * j] += weight * covariance(variables[i], image);
    }
  }
  return values;
}

}  // namespace

bool BlockSampler::can_mirror(const FieldOptions& options, const Mesh& mesh, const std::vector<Box>& grids) {
  for (const Box& grid : grids) {
    for (int axis = 0; axis < mesh.dim; ++axis) {
      if (grid.extent[axis] % 2 != 0 || mesh.cells().extent[axis] % grid.extent[axis] != 0) return false;
    }
  }
  return options.boreholes.empty() && options.rotation == Point{};
}

std::optional<BlockSampler::Seconds> BlockSampler::modelled_seconds(const FieldOptions& options,
                                                                    const Mesh& mesh,
                                                                    const std::vector<Box>& grids,
                                                                    bool mirrors) {
  if (options.kind != FieldKind::lognormal || options.embedding.clip || mesh.geometry ||
      !options.layer_variances.empty() || !varying_parameters(options).empty() ||
      (options.trend && options.scale == Scale::coefficient)) {
    return std::nullopt;
  }
  const Box cells = mesh.cells();
  const auto boreholes = static_cast<double>(options.boreholes.size());
  const auto cosines = static_cast<double>(std::min(driven_modes, grids[0].count()));
  double order = boreholes + cosines, overlaps = 0;
  for (const Box& grid : grids) {
    order += static_cast<double>(grid.count());
    for (int axis = 0; axis < mesh.dim; ++axis) overlaps += 2.0 * cells.extent[axis] * grid.extent[axis];
  }
  if (order > most_variables || overlaps > most_overlaps) return std::nullopt;
  const double correlations = boreholes + mesh.corners() * 2 * static_cast<double>(grids.size());
  const double parts = mirrors ? mesh.corners() : 1;
  return Seconds{2e-8 * (correlations * static_cast<double>(cells.count()) + overlaps + order * order) +
                     1e-11 * order * order * order / (parts * parts),
                 2.2e-8 * cosines + 5e-9 * order + 1.8e-11 * order * order / parts};
}

BlockSampler::BlockSampler(const FieldOptions& options, const Mesh& mesh, std::vector<Box> grids,
                           FieldStream stream, bool mirrors)
    : grids_(std::move(grids)),
      noise_(Random(options.seed).derive(stream.label).derive(for_block_means)),
      images_(mirror_images(grids_, mirrors ? mesh.dim : 0)) {
  const SampleParameters parameters = parameters_of(options, 0, noise_);
  deviation_ = log_moments(options.scale, parameters.mean, parameters.variance).deviation;
  Slab mean(mesh.cells());
  if (options.trend) mean = trend_on(*options.trend, mesh, mean.slices);
  for (double& value : mean.values)
    value = log_moments(options.scale, options.trend ? value : parameters.mean, parameters.variance).mean;
  for (const Box& grid : grids_)
    std::ranges::copy(block_means(mean, mean.slices, grid).values, std::back_inserter(means_));

  for (const Borehole& borehole : options.boreholes)
    measured_.push_back((borehole.value - mean[borehole.cell]) / deviation_);

  Correlation correlation(mesh, parameters.shape);
  // Enough points even out each further cosine too, and with mirrors it costs little.
  factor_parts(options, correlation,
               mirrors ? std::clamp(2 * stream.sobol_points, driven_modes, most_cosines) : driven_modes);
  cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, static_cast<int>(measured_.size()),
              parts_[0].factor.data(), static_cast<int>(parts_[0].variables.size()), measured_.data(), 1);
  if (stream.sobol_points > 1)
    sobol_.emplace(noise_.derive(for_scramblings), stream.sobol_points, Range{0, std::ssize(cosine_places_)});
}

void BlockSampler::factor_parts(const FieldOptions& options, Correlation& correlation, Index cosines) {
  const BlockCovariance covariance(correlation, options.boreholes, grids_, cosines);
  const Index boreholes = std::ssize(options.boreholes);
  cosine_places_.resize(covariance.cosine_count());
  for (std::size_t part = 0; part < images_.size(); ++part) {
    std::vector<Index> leading(boreholes);
    std::iota(leading.begin(), leading.end(), 0);
    for (Index k = 0; k < covariance.cosine_count(); ++k) {
      const Coord& mode = covariance.cosine(k);
      const std::size_t odd_axes = mode[0] % 2 + 2 * (mode[1] % 2) + 4 * (mode[2] % 2);
      if (odd_axes % images_.size() != part) continue;
      cosine_places_[k] = order_ + std::ssize(leading);
      leading.push_back(boreholes + k);
    }
    std::vector<double> factor = part_covariance(covariance, part, leading, images_);
    int order = static_cast<int>(leading.size() + images_[0].size()), failed = 0;
    for (Index i = 0; i < order; ++i)
      factor[i + order * i] += i < boreholes ? std::pow(options.boreholes[i].noise / deviation_, 2) : jitter;
    dpotrf_("L", &order, factor.data(), &order, &failed, 1);
    if (failed != 0) throw Error("the covariance of the block means is not positive; use fewer fem/K levels");
    parts_.push_back({{order_, order_ + order}, std::move(factor)});
    order_ += order;
  }
}

std::vector<std::vector<Slab>> BlockSampler::draw(Range samples) {
  // Normals come in pairs, so a column has room for one more.
  const int stride = order_ + 1;
  // Only in a single part do all the normals that are not random come first.
  const Index given =
      parts_.size() > 1 ? 0 : std::ssize(measured_) + (sobol_ ? std::ssize(cosine_places_) : 0);
  columns_.resize(stride * samples.size());
  for (Index k = 0; k < samples.size(); ++k) {
    double* column = &columns_[k * stride];
    std::ranges::copy(measured_, column);
    complex_normals(noise_, (samples.begin + k) * stride,
                    {reinterpret_cast<std::complex<double>*>(column + given),
                     static_cast<std::size_t>(stride - given) / 2});
    if (!sobol_) continue;
    const std::span<const double> driven = sobol_->normals(samples.begin + k);
    for (std::size_t i = 0; i < driven.size(); ++i) column[cosine_places_[i]] = driven[i];
  }
  for (const auto& [variables, factor] : parts_) {
    const auto order = static_cast<int>(variables.size());
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, order,
                static_cast<int>(samples.size()), deviation_, factor.data(), order,
                &columns_[variables.begin], stride);
  }

  std::vector<std::vector<Slab>> fields(grids_.size());
  std::vector<double> values;
  for (Index k = 0; k < samples.size(); ++k) {
    values = means_;
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      const double* own = &columns_[k * stride + parts_[part].variables.end - images_[0].size()];
      for (std::size_t reflection = 0; reflection < images_.size(); ++reflection) {
        const double sign = sign_of(part, reflection);
        const std::vector<int>& blocks = images_[reflection];
        for (std::size_t i = 0; i < blocks.size(); ++i) values[blocks[i]] += sign * own[i];
      }
    }
    auto next = values.begin();
    for (std::size_t g = 0; g < grids_.size(); next += grids_[g++].count())
      std::copy_n(next, grids_[g].count(), fields[g].emplace_back(grids_[g]).values.begin());
  }
  return fields;
}

}  // namespace nnlod
