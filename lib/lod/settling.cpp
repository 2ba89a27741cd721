#include "lod/settling.hpp"

#include <cmath>
#include <numeric>

namespace nnlod {
namespace {

/// In H^2 S / A: the mean lag of a square behind its boundary.
constexpr double square_lag = 0.035;
/// Storage that is gathered in a part of an element is a narrow load without a corrector. This times its
/// mean deviation, over its mean, adds to the lag.
constexpr double rough_storage_weight = 4;

}  // namespace

Settling::Settling(const Domain& domain, const History& history, const Comm& team)
    : domain_(domain), team_(team), elements_(team.share(domain.mesh.elements().count())) {
  team.agree([&] {
    for (Index e = elements_.begin; e < elements_.end; ++e)
      add_element(history, domain.mesh.elements().coord(e));
  });
}

void Settling::add_element(const History& history, const Coord& element) {
  const Mesh& mesh = domain_.mesh;
  const std::size_t first = weights_.size();
  std::vector<double> storages;
  for (const Coord offset : mesh.cells_of(element)) {
    const Coord cell = element * mesh.cells_per_element + offset;
    weights_.push_back(0);
    if (!domain_.site.is_active(cell) || domain_.site.fixed(cell) != nullptr) continue;
    const Point centre = mesh.point_at(mesh.cells(), {cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5});
    weights_.back() = storages.emplace_back(history.storage_at(centre, mesh.cells().index(cell)));
  }
  const double sum = std::reduce(storages.begin(), storages.end());
  if (sum == 0) return;
  double roughness = 0;
  for (const double storage : storages)
    roughness += std::abs(storage / sum - 1.0 / static_cast<double>(storages.size()));
  const double factor =
      square_lag * (1 + rough_storage_weight * roughness) / static_cast<double>(weights_.size() - first);
  for (std::size_t k = first; k < weights_.size(); ++k) weights_[k] *= factor;
}

std::vector<double> Settling::lags(const Medium& medium) const {
  const Mesh& mesh = domain_.mesh;
  const Box nodes = mesh.coarse_nodes();
  std::vector<double> found(nodes.count());
  const double* weights = weights_.data();
  for (Index e = elements_.begin; e < elements_.end; ++e) {
    const Coord element = mesh.elements().coord(e);
    const Box cells = mesh.cells_of(element);
    const Point size = mesh.size_of(element);
    double lag = 0, sum = 0;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      if (axis == 0 || medium.is_tensor()) {
        sum = 0;
        const double* weight = weights;
        for (const Coord line : Box{mesh.dim, {1, cells.extent[1], cells.extent[2]}}) {
          const double* logs = &medium.log_along(axis)[element * mesh.cells_per_element + line];
          for (int k = 0; k < cells.extent[0]; ++k, ++weight)
            sum += *weight > 0 ? *weight * std::exp(-logs[k]) : 0;
        }
      }
      lag = std::max(lag, sum * size[axis] * size[axis] / domain_.anisotropy[axis]);
    }
    weights += cells.count();
    for (int c = 0; c < mesh.corners(); ++c) {
      const Coord node = element + corner_offset(c);
      double share = 1;
      for (int axis = 0; axis < mesh.dim; ++axis) share /= node[axis] % mesh.coarse[axis] == 0 ? 1 : 2;
      found[nodes.index(node)] += share * lag;
    }
  }
  team_.all_reduce<double>(found, MPI_SUM);
  return found;
}

}  // namespace nnlod
