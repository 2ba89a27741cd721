#include "field/correlation.hpp"

#include <cmath>
#include <numbers>
#include <set>

#include "domain/geometry.hpp"
#include "field/blocks.hpp"

namespace nnlod {
namespace {

/// Turns the pair of axes (a, b) from a towards b. Right angles are exact.
void turn(Point& a, Point& b, double degrees) {
  const double radians = std::fmod(degrees, 360) * std::numbers::pi / 180;
  const bool right_angle = std::fmod(degrees, 90) == 0;
  const double cosine = right_angle ? std::round(std::cos(radians)) : std::cos(radians);
  const double sine = right_angle ? std::round(std::sin(radians)) : std::sin(radians);
  for (int i = 0; i < 3; ++i) {
    const double turned = cosine * a[i] + sine * b[i];
    b[i] = cosine * b[i] - sine * a[i];
    a[i] = turned;
  }
}

std::array<Point, 3> principal_axes(const Point& rotation) {
  std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  turn(axes[0], axes[1], rotation[0]);
  turn(axes[2], axes[0], rotation[1]);
  turn(axes[1], axes[2], rotation[2]);
  return axes;
}

}  // namespace

Correlation::Correlation(const Mesh& mesh, const CorrelationShape& shape, int merge)
    : merge_(merge),
      cells_(merged(mesh.cells(), merge)),
      spacing_(mesh.spacing(mesh.cells())),
      turn_(mesh.geometry ? mesh.geometry->rotation * 180 / std::numbers::pi : 0),
      table_(shape.smoothness) {
  reshape(shape);
}

double Correlation::of_blocks(const Coord& offset) {
  double sum = 0;
  for (Coord between : Box::cube(cells_.dim, 2 * merge_ - 1)) {
    // Of the pairs of cells from the two blocks, those that lie so far apart.
    double share = 1;
    for (int axis = 0; axis < cells_.dim; ++axis) {
      const int shift = between[axis] - (merge_ - 1);
      share *= static_cast<double>(merge_ - std::abs(shift)) / (merge_ * merge_);
      between[axis] = merge_ * offset[axis] + shift;
    }
    sum += share * of_cells(between);
  }
  return sum;
}

bool Correlation::is_even() const {
  return std::ranges::all_of(steps_, [](const Point& step) { return std::ranges::count(step, 0.0) >= 2; });
}

void Correlation::reshape(const CorrelationShape& shape) {
  shape_ = shape;
  if (shape.smoothness != table_.smoothness()) table_ = MaternTable(shape.smoothness);
  Point rotation = shape.rotation;
  if (shape.lengths[0] != shape.lengths[1] || rotation != Point{}) rotation[0] -= turn_;
  const std::array<Point, 3> axes = principal_axes(rotation);
  widths_ = {};
  for (int i = 0; i < cells_.dim; ++i) {
    for (int k = 0; k < cells_.dim; ++k) {
      steps_[k][i] = axes[k][i] * spacing_[i] / shape.lengths[k];
      widths_[i] = std::hypot(widths_[i], axes[k][i] * shape.lengths[k] / spacing_[i]);
    }
  }
}

std::vector<Coord> smoothest_modes(const Correlation& correlation, const Box& modes, const Box& period,
                                   Index count) {
  // In single precision, so that rounding does not decide between equal frequencies.
  std::set<std::pair<float, Coord>> frontier{{0.0F, {}}};
  std::vector<Coord> found;
  while (std::ssize(found) < count && !frontier.empty()) {
    const Coord mode = found.emplace_back(frontier.extract(frontier.begin()).value().second);
    // Each mode is reached from one other: by a step along its first axis that is not 0.
    for (int axis = 0; axis < 3 && (axis == 0 || mode[axis - 1] == 0); ++axis) {
      Coord next = mode;
      ++next[axis];
      double frequency = 0;
      for (int k = 0; k < 3; ++k) frequency += std::pow(correlation.width(k) * next[k] / period.extent[k], 2);
      if (modes.contains(next)) frontier.emplace(static_cast<float>(frequency), next);
    }
  }
  return found;
}

}  // namespace nnlod
