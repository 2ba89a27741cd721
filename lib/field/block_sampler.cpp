#include "field/block_sampler.hpp"

#include <cblas.h>

#include <cmath>
#include <numbers>

#include "core/error.hpp"
#include "core/lapack.hpp"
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

/// The covariances between the block means on two grids, by summing the correlation over one axis at a time.
class BlockCovariance {
 public:
  BlockCovariance(Correlation& correlation, const Box& first, const Box& second)
      : correlation_(correlation), first_(first), second_(second) {
    for (int axis = 0; axis < 3; ++axis) {
      const int cells = correlation.cells().extent[axis];
      reach_[axis] = static_cast<int>(std::min(correlation.reach(axis), cells - 1.0));
      overlaps_[axis].resize(2 * reach_[axis] + 1);
      sums_[axis].resize(pairs(axis) * (axis > 0 ? sums_[axis - 1].size() : 1));
      for (Index pair = 0; pair < pairs(axis); ++pair) {
        const Range a = cells_of(pair % first.extent[axis], cells, first.extent[axis]);
        const Range b = cells_of(pair / first.extent[axis], cells, second.extent[axis]);
        const Range offsets =
            intersect({b.begin - a.end + 1, b.end - a.begin}, {-reach_[axis], reach_[axis] + 1});
        for (Index offset = offsets.begin; offset < offsets.end; ++offset) {
          const Index common = intersect({a.begin + offset, a.end + offset}, b).size();
          overlaps_[axis][offset + reach_[axis]].push_back(
              {pair, static_cast<double>(common) / static_cast<double>(a.size() * b.size())});
        }
      }
    }
    sum_along(2, {});
  }

  double operator()(const Coord& in_first, const Coord& in_second) const {
    Index at = 0;
    for (int axis = 3; axis-- > 0;)
      at = at * pairs(axis) + in_first[axis] + first_.extent[axis] * in_second[axis];
    return sums_[2][at];
  }

 private:
  /// The share of the pairs of cells from two blocks that lie at some offset along an axis.
  struct Overlap {
    Index pair;
    double share;
  };

  Index pairs(int axis) const { return Index{first_.extent[axis]} * second_.extent[axis]; }

  void sum_along(int axis, Coord offset) {
    std::ranges::fill(sums_[axis], 0.0);
    for (offset[axis] = -reach_[axis]; offset[axis] <= reach_[axis]; ++offset[axis]) {
      const double value = axis == 0 ? correlation_(offset) : 0;
      if (axis > 0) sum_along(axis - 1, offset);
      const std::span<const double> inner = axis == 0 ? std::span(&value, 1) : sums_[axis - 1];
      for (const auto& [pair, share] : overlaps_[axis][offset[axis] + reach_[axis]]) {
        double* sum = &sums_[axis][pair * inner.size()];
        for (std::size_t i = 0; i < inner.size(); ++i) sum[i] += share * inner[i];
      }
    }
  }

  Correlation& correlation_;
  Box first_, second_;
  Coord reach_{};
  std::array<std::vector<std::vector<Overlap>>, 3> overlaps_;
  std::array<std::vector<double>, 3> sums_;
};

/// The covariance of the factor's variables, column-major.
class Covariance {
 public:
  Covariance(Correlation& correlation, const std::vector<Borehole>& boreholes, const std::vector<Box>& grids)
      : grids_(grids),
        first_cosine_(std::ssize(boreholes)),
        cosines_(smoothest_modes(correlation, grids[0], correlation.cells(), driven_modes)),
        starts_{first_cosine_ + std::ssize(cosines_)} {
    for (const Box& grid : grids) starts_.push_back(starts_.back() + grid.count());
    values.resize(order() * order());
    add_blocks(correlation);
    add_boreholes(correlation, boreholes);
    add_cosines();
  }

  Index order() const { return starts_.back(); }
  Index cosine_count() const { return std::ssize(cosines_); }
  std::vector<double> values;

 private:
  void set(Index i, Index j, double value) { values[i + order() * j] = values[j + order() * i] = value; }

  void add_blocks(Correlation& correlation) {
    for (std::size_t g = 0; g < grids_.size(); ++g) {
      for (std::size_t h = 0; h <= g; ++h) {
        const BlockCovariance covariance(correlation, grids_[g], grids_[h]);
        for (const Coord b : grids_[h]) {
          for (const Coord a : grids_[g])
            set(starts_[g] + grids_[g].index(a), starts_[h] + grids_[h].index(b), covariance(a, b));
        }
      }
    }
  }

  void add_boreholes(Correlation& correlation, const std::vector<Borehole>& boreholes) {
    for (Index j = 0; j < first_cosine_; ++j) {
      for (Index i = 0; i <= j; ++i) set(i, j, correlation(boreholes[i].cell - boreholes[j].cell));
      Slab around(correlation.cells());
      for (const Coord cell : around.whole) around[cell] = correlation(cell - boreholes[j].cell);
      Index i = starts_[0];
      for (const Box& grid : grids_) {
        for (const double mean : block_means(around, around.slices, grid).values) set(i++, j, mean);
      }
    }
  }

  void add_cosines() {
    const Box& grid = grids_[0];
    std::vector<double> weights;
    for (const Coord& mode : cosines_) {
      for (const Coord block : grid) {
        double weight = 1 / static_cast<double>(grid.count());
        for (int axis = 0; axis < grid.dim; ++axis)
          weight *= std::cos(std::numbers::pi * mode[axis] * (block[axis] + 0.5) / grid.extent[axis]);
        weights.push_back(weight);
      }
    }
    const auto n = static_cast<int>(order()), m = static_cast<int>(cosine_count());
    const auto blocks = static_cast<int>(grid.count());
    // The second product also gives the covariances among the cosines, from the rows that the first has set.
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, m, n, blocks, 1, weights.data(), blocks,
                &values[starts_[0]], n, 0, &values[first_cosine_], n);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, m, blocks, 1, &values[n * starts_[0]], n,
                weights.data(), blocks, 0, &values[n * first_cosine_], n);
  }

  const std::vector<Box>& grids_;
  Index first_cosine_;
  std::vector<Coord> cosines_;
  /// The first variable of each grid, and the end of the last.
  std::vector<Index> starts_;
};

}  // namespace

std::optional<BlockSampler::Seconds> BlockSampler::modelled_seconds(const FieldOptions& options,
                                                                    const Mesh& mesh,
                                                                    const std::vector<Box>& grids) {
  if (options.kind != FieldKind::lognormal || options.embedding.clip ||
      !varying_parameters(options).empty() || (options.trend && options.scale == Scale::coefficient)) {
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
  return Seconds{2e-8 * (correlations * static_cast<double>(cells.count()) + overlaps + order * order) +
                     1e-11 * order * order * order,
                 2.2e-8 * cosines + 5e-9 * order + 1.8e-11 * order * order};
}

BlockSampler::BlockSampler(const FieldOptions& options, const Mesh& mesh, std::vector<Box> grids,
                           FieldStream stream)
    : grids_(std::move(grids)), noise_(Random(options.seed).derive(stream.label).derive(for_block_means)) {
  const SampleParameters parameters = parameters_of(options, 0, noise_);
  deviation_ = log_moments(options.scale, parameters.mean, parameters.variance).deviation;
  Slab mean(mesh.cells());
  if (options.trend) mean = trend_on(*options.trend, mesh, mean.slices);
  for (double& value : mean.values)
    value = log_moments(options.scale, options.trend ? value : parameters.mean, parameters.variance).mean;
  for (const Box& grid : grids_)
    std::ranges::copy(block_means(mean, mean.slices, grid).values, std::back_inserter(means_));

  Correlation correlation(mesh, parameters.shape);
  Covariance covariance(correlation, options.boreholes, grids_);
  order_ = static_cast<int>(covariance.order());
  factor_ = std::move(covariance.values);
  for (Index i = 0; i < order_; ++i) {
    double noise = jitter;
    if (i < std::ssize(options.boreholes)) {
      const Borehole& borehole = options.boreholes[i];
      measured_.push_back((borehole.value - mean[borehole.cell]) / deviation_);
      noise = std::pow(borehole.noise / deviation_, 2);
    }
    factor_[i + order_ * i] += noise;
  }
  int failed = 0;
  dpotrf_("L", &order_, factor_.data(), &order_, &failed, 1);
  if (failed != 0) throw Error("the covariance of the block means is not positive; use fewer fem/K levels");
  cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, static_cast<int>(measured_.size()),
              factor_.data(), order_, measured_.data(), 1);
  if (stream.sobol_points > 1)
    sobol_.emplace(noise_.derive(for_scramblings), stream.sobol_points, Range{0, covariance.cosine_count()});
}

std::vector<std::vector<Slab>> BlockSampler::draw(Range samples) {
  // Normals come in pairs, so a column has room for one more.
  const int stride = order_ + 1;
  columns_.resize(stride * samples.size());
  for (Index k = 0; k < samples.size(); ++k) {
    double* column = &columns_[k * stride];
    double* rest = std::ranges::copy(measured_, column).out;
    if (sobol_) rest = std::ranges::copy(sobol_->normals(samples.begin + k), rest).out;
    const auto pairs = static_cast<std::size_t>(column + stride - rest) / 2;
    complex_normals(noise_, (samples.begin + k) * stride,
                    {reinterpret_cast<std::complex<double>*>(rest), pairs});
  }
  cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, order_,
              static_cast<int>(samples.size()), deviation_, factor_.data(), order_, columns_.data(), stride);

  std::vector<std::vector<Slab>> fields(grids_.size());
  for (Index k = 0; k < samples.size(); ++k) {
    const double* deviation = &columns_[k * stride + order_ - means_.size()];
    const double* mean = means_.data();
    for (std::size_t g = 0; g < grids_.size(); ++g) {
      for (double& value : fields[g].emplace_back(grids_[g]).values) value = *mean++ + *deviation++;
    }
  }
  return fields;
}

}  // namespace nnlod
