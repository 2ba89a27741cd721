#include "field/kriging.hpp"

#include <numeric>
#include <utility>

#include "core/error.hpp"
#include "core/lapack.hpp"

namespace nnlod {
namespace {

/// A measurement that the others predict with less than this share of the field's variance cannot be
/// honoured: its weight would amplify rounding errors beyond use.
constexpr double least_variance = 1e-8;

}  // namespace

Kriging::Kriging(const Mesh& mesh, std::vector<Borehole> boreholes, Range owned, Comm team)
    : mesh_(mesh), boreholes_(std::move(boreholes)), team_(std::move(team)), correlation_(mesh, {}) {
  for (int axis = 0; axis < 3; ++axis) region_[axis] = {0, mesh.cells().extent[axis]};
  region_[mesh.dim - 1] = owned;
}

void Kriging::prepare(const CorrelationShape& shape, const std::vector<LogMoments>& moments) {
  std::vector<double> noise;
  targets_.clear();
  scales_.clear();
  for (std::size_t i = 0; i < boreholes_.size(); ++i) {
    targets_.push_back((boreholes_[i].value - moments[i].mean) / moments[i].deviation);
    scales_.push_back(moments[0].deviation / moments[i].deviation);
    noise.push_back(boreholes_[i].noise / moments[i].deviation);
  }
  const bool new_shape = factor_.empty() || shape != correlation_.shape();
  if (!new_shape && noise == noise_) return;
  noise_ = std::move(noise);
  if (new_shape) {
    correlation_.reshape(shape);
    has_uneven_cells(mesh_) ? tabulate_uneven_kernels() : tabulate_kernel();
  }
  team_.agree([&] { factorize(); });
}

void Kriging::factorize() {
  const int n = static_cast<int>(boreholes_.size());
  std::vector<double> matrix = std::exchange(factor_, {});
  matrix.resize(Index{n} * n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = j; i < n; ++i) {
      const Coord &first = boreholes_[i].cell, &second = boreholes_[j].cell;
      matrix[i + n * j] = lattice_ ? lattice_->between(first, second) : correlation_(first - second);
    }
    matrix[j + n * j] += noise_[j] * noise_[j];
  }
  int failed = 0;
  dpotrf_("L", &n, matrix.data(), &n, &failed, 1);
  for (Index j = 0; j < n; ++j) {
    if (j + 1 == failed || matrix[j + n * j] * matrix[j + n * j] < least_variance) {
      throw InputError(
          "{}: this borehole is too close to others for so smooth a field; set field.borehole_noise, or "
          "lower the smoothness or the correlation length",
          boreholes_[j].origin);
    }
  }
  factor_ = std::move(matrix);
}

void Kriging::tabulate_kernel() {
  Box box{3, {}};
  Coord first{};
  for (int axis = 0; axis < 3; ++axis) {
    Range needed;
    for (const Borehole& borehole : boreholes_) {
      needed =
          hull(needed, {region_[axis].begin - borehole.cell[axis], region_[axis].end - borehole.cell[axis]});
    }
    const auto reach =
        static_cast<Index>(std::min<double>(correlation_.reach(axis), correlation_.cells().extent[axis]));
    offsets_[axis] = intersect(needed, {-reach, reach + 1});
    first[axis] = static_cast<int>(offsets_[axis].begin);
    box.extent[axis] = static_cast<int>(offsets_[axis].size());
  }
  kernel_.clear();
  kernel_.reserve(box.count());
  for (const Coord point : box) kernel_.push_back(correlation_(first + point));
}

void Kriging::tabulate_uneven_kernels() {
  constexpr double most_entries = 5e8;
  const Box cells = mesh_.cells();
  if (static_cast<double>(cells.count()) * static_cast<double>(boreholes_.size()) > most_entries) {
    throw InputError(
        "field.boreholes: on uneven cells, boreholes times cells may be at most 5e8; average those that lie "
        "close together");
  }
  lattice_.emplace(mesh_, correlation_.shape());
  const Range owned = region_[mesh_.dim - 1];
  kernel_.clear();
  kernel_.reserve(boreholes_.size() * owned.size() * cells.slice_size());
  for (const Borehole& borehole : boreholes_) {
    for (Index cell = owned.begin * cells.slice_size(); cell < owned.end * cells.slice_size(); ++cell)
      kernel_.push_back(lattice_->between(cells.coord(cell), borehole.cell));
  }
}

/// Visits the value of each cell within reach, with its correlation to the borehole.
template <class Visit>
void Kriging::visit_kernel(int borehole, Slab& field, const Visit& visit) const {
  if (lattice_) {
    const double* kernel = kernel_.data() + borehole * std::ssize(field.values);
    for (double& value : field.values) visit(value, *kernel++);
    return;
  }
  const Coord& centre = boreholes_[borehole].cell;
  std::array<Range, 3> cells;
  std::array<Index, 3> origin{};
  for (int axis = 0; axis < 3; ++axis) {
    origin[axis] = centre[axis] + offsets_[axis].begin;
    cells[axis] = intersect(region_[axis], {origin[axis], origin[axis] + offsets_[axis].size()});
    if (cells[axis].empty()) return;
  }
  for (Index z = cells[2].begin; z < cells[2].end; ++z) {
    for (Index y = cells[1].begin; y < cells[1].end; ++y) {
      const Index kernel_row = y - origin[1] + offsets_[1].size() * (z - origin[2]);
      const double* kernel = &kernel_[cells[0].begin - origin[0] + offsets_[0].size() * kernel_row];
      double* row = &field[{static_cast<int>(cells[0].begin), static_cast<int>(y), static_cast<int>(z)}];
      for (Index x = 0; x < cells[0].size(); ++x) visit(row[x], kernel[x]);
    }
  }
}

void Kriging::solve(std::vector<double>& weights) const {
  const int n = static_cast<int>(weights.size()), one = 1;
  int info = 0;
  dpotrs_("L", &n, &one, factor_.data(), &n, weights.data(), &n, &info, 1);
}

std::vector<double> Kriging::mean_weights() const {
  std::vector<double> weights = scales_;
  solve(weights);
  for (std::size_t i = 0; i < weights.size(); ++i) weights[i] *= scales_[i];
  const double sum = std::reduce(weights.begin(), weights.end());
  for (double& weight : weights) weight /= sum;
  return weights;
}

void Kriging::condition(Slab& standard, const std::function<double(int)>& normal) const {
  const int n = static_cast<int>(boreholes_.size());
  std::vector<double> weights(n);
  for (int i = 0; i < n; ++i) {
    const Coord& cell = boreholes_[i].cell;
    if (!standard.points().contains(standard.whole.index(cell))) continue;
    weights[i] = targets_[i] - standard[cell] - (noise_[i] > 0 ? noise_[i] * normal(i) : 0);
  }
  team_.all_reduce<double>(weights, MPI_SUM);
  solve(weights);
  for (int i = 0; i < n; ++i) {
    visit_kernel(i, standard,
                 [weight = weights[i]](double& value, double kernel) { value += weight * kernel; });
  }
}

std::vector<double> Kriging::transpose(Slab& derivative) const {
  std::vector<double> weights;
  for (int borehole = 0; borehole < std::ssize(boreholes_); ++borehole) {
    double sum = 0;
    visit_kernel(borehole, derivative, [&](double value, double kernel) { sum += value * kernel; });
    weights.push_back(sum);
  }
  solve(weights);
  for (std::size_t i = 0; i < weights.size(); ++i) {
    derivative[boreholes_[i].cell] -= weights[i];
    weights[i] *= -noise_[i];
  }
  return weights;
}

}  // namespace nnlod
