#include "field/sampling_lattice.hpp"

#include <cmath>
#include <functional>

#include "core/error.hpp"
#include "domain/geometry.hpp"

namespace nnlod {
namespace {

std::vector<double> mean_elevations(const Geometry& geometry) {
  if (geometry.cells.dim < 3) return {0};
  std::vector<double> elevations;
  for (int layer = 0; layer < geometry.cells.extent[2]; ++layer) {
    double sum = 0, count = 0;
    for (Coord cell : Box{2, {geometry.cells.extent[0], geometry.cells.extent[1], 1}}) {
      cell[2] = layer;
      if (!(geometry.width(cell, 2) > 0)) continue;
      sum += geometry.bottom_of(cell) + geometry.width(cell, 2) / 2;
      ++count;
    }
    elevations.push_back(count > 0 ? sum / count : 0);
  }
  return elevations;
}

/// The spacing of a lattice along one axis, which starts at the first of the cells' centres.
class SpacingSearch {
 public:
  /// `along` is the correlation at a distance along the axis.
  SpacingSearch(const std::vector<double>& edges, std::function<double(double)> along)
      : along_(std::move(along)) {
    for (std::size_t cell = 0; cell + 1 < edges.size(); ++cell) {
      centres_.push_back((edges[cell] + edges[cell + 1] - edges[1]) / 2);
      narrowest_ = std::min(narrowest_, edges[cell + 1] - edges[cell]);
    }
  }

  /// Multiples and then fractions of the narrowest cell are tried, since they often hit every centre.
  double coarsest() const {
    constexpr double points_per_cell = 4, most_points = 1e6;
    const double length = centres_.back();
    double multiple =
        std::floor(length / (points_per_cell * static_cast<double>(centres_.size()) * narrowest_));
    for (; multiple > 1; multiple = std::floor(0.8 * multiple)) {
      if (is_fine_enough(multiple * narrowest_)) return multiple * narrowest_;
    }
    for (double parts = 1; length * parts / narrowest_ < most_points; parts = std::ceil(1.2 * parts)) {
      if (is_fine_enough(narrowest_ / parts)) return narrowest_ / parts;
    }
    throw InputError(
        "field.correlation_length: on such uneven cells, so rough a field needs more than 1e6 points along "
        "an "
        "axis; raise the length or field.smoothness");
  }

  const std::vector<double>& centres() const { return centres_; }

  std::vector<double> points(double spacing) const {
    std::vector<double> nearest;
    nearest.reserve(centres_.size());
    // Off the middle, so that rounding does not decide for a centre between two points.
    for (const double centre : centres_) nearest.push_back(std::floor(centre / spacing + 0.499));
    return nearest;
  }

 private:
  bool is_fine_enough(double spacing) const {
    constexpr std::size_t neighbours = 64;
    const std::vector<double> nearest = points(spacing);
    for (std::size_t i = 0; i < centres_.size(); ++i) {
      for (std::size_t j = i + 1; j < std::min(i + neighbours, centres_.size()); ++j) {
        const double error = along_((nearest[j] - nearest[i]) * spacing) - along_(centres_[j] - centres_[i]);
        if (std::abs(error) > SamplingLattice::tolerance) return false;
      }
    }
    return true;
  }

  std::function<double(double)> along_;
  std::vector<double> centres_;
  double narrowest_ = HUGE_VAL;
};

}  // namespace

bool has_uneven_cells(const Mesh& mesh) {
  const Geometry* geometry = mesh.geometry.get();
  return geometry != nullptr && !(geometry->is_even(0) && geometry->is_even(1) && geometry->is_even(2));
}

SamplingLattice::SamplingLattice(const Mesh& mesh, const CorrelationShape& shape)
    : elevations_(mean_elevations(*mesh.geometry)), correlation_(lay_out(mesh, shape), shape) {}

Mesh SamplingLattice::lay_out(const Mesh& mesh, const CorrelationShape& shape) {
  if (shape.rotation[1] != 0 || shape.rotation[2] != 0) {
    throw InputError(
        "field.rotation: on uneven cells the field follows the layers, and cannot dip; give one angle");
  }
  // The geometry stays only for its turn on the map.
  Mesh lattice{mesh.dim, {1, 1, 1}, {1, 1, 1}, 1, {1, 1, 1}, {}, mesh.geometry};
  Correlation by_length(lattice, shape);
  for (int axis = 0; axis < 2; ++axis) {
    const SpacingSearch search(mesh.geometry->edges[axis], [&](double distance) {
      Point offset{};
      offset[axis] = distance;
      return by_length.at(offset);
    });
    if (!is_needed(mesh.cells())) {
      points_[axis] = search.centres();
      continue;
    }
    const double spacing = search.coarsest();
    points_[axis] = search.points(spacing);
    lattice.coarse[axis] = static_cast<int>(points_[axis].back()) + 1;
    lattice.size[axis] = spacing * lattice.coarse[axis];
  }
  return lattice;
}

double SamplingLattice::between(const Coord& first, const Coord& second) {
  return correlation_.at({points_[0][first[0]] - points_[0][second[0]],
                          points_[1][first[1]] - points_[1][second[1]],
                          elevations_[first[2]] - elevations_[second[2]]});
}

}  // namespace nnlod
