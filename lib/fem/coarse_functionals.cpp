#include "fem/coarse_functionals.hpp"

#include <cmath>

namespace nnlod {
namespace {

/// The means of the 1D hats over [low, high], which is measured in elements.
std::vector<double> hat_means(int elements, double low, double high) {
  std::vector<double> means(elements + 1);
  const int first = std::clamp(static_cast<int>(low), 0, elements - 1);
  const int last = std::clamp(static_cast<int>(std::ceil(high)) - 1, first, elements - 1);
  for (int e = first; e <= last; ++e) {
    const double from = std::max<double>(low, e);
    const double to = std::min<double>(high, e + 1);
    const double share = first == last ? 1 : (to - from) / (high - low);
    const double middle = (from + to) / 2 - e;
    means[e] += share * (1 - middle);
    means[e + 1] += share * middle;
  }
  return means;
}

}  // namespace

CoarseFunctional box_average(const Mesh& mesh, const Point& low, const Point& high) {
  std::array<std::vector<double>, 3> means{{{1}, {1}, {1}}};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const double scale = mesh.coarse[axis] / mesh.size[axis];
    means[axis] = hat_means(mesh.coarse[axis], low[axis] * scale, high[axis] * scale);
  }
  CoarseFunctional functional;
  for (const Coord node : mesh.coarse_nodes()) {
    const double weight = means[0][node[0]] * means[1][node[1]] * means[2][node[2]];
    if (weight != 0) functional.terms.emplace_back(mesh.coarse_nodes().index(node), weight);
  }
  return functional;
}

}  // namespace nnlod
