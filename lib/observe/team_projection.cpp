#include "observe/team_projection.hpp"

#include "domain/slices_around.hpp"
#include "parallel/slices.hpp"

namespace nnlod {

TeamProjection::TeamProjection(const Domain& domain, Interpolation interpolation, const NodeGrid& grid)
    : mesh_(domain.mesh),
      grid_(grid),
      elements_(grid.team().share(mesh_.elements().count())),
      projection_(domain, interpolation) {
  grid.team().agree([&] { roles_ = hat_roles(domain); });
}

Range TeamProjection::needed_slices() const { return cell_slices_around(mesh_, elements_, 0); }

const std::vector<double>& TeamProjection::project(const Medium& medium, std::span<const double> u) {
  const Comm& team = grid_.team();
  const Box nodes = mesh_.fine_nodes();
  Slab around;
  if (team.size() > 1) {
    team.agree([&] { around = Slab(nodes, fine_slices_around(mesh_, elements_, 0)); });
    exchange_slices(team, nodes.slice_size(), grid_.own(), u, around.slices, around.values);
  }
  std::vector<double>&values = projected_.values, &weights = projected_.weights;
  for (auto* sum : {&values, &weights}) sum->assign(mesh_.coarse_nodes().count(), 0.0);
  team.agree([&] {
    const Coord width = mesh_.fine_per_element();
    Box::Iterator element{mesh_.elements().coord(elements_.begin), mesh_.coarse};
    for (Index e = elements_.begin; e < elements_.end; ++e, ++element) {
      const Coord first = *element * width;
      projection_.add_element(medium, *element, team.size() > 1 ? &around[first] : &u[nodes.index(first)],
                              values, weights);
    }
  });
  for (auto* sum : {&values, &weights}) team.all_reduce<double>(*sum, MPI_SUM);
  for (std::size_t node = 0; node < values.size(); ++node) values[node] /= weights[node];
  return values;
}

void TeamProjection::add_transposed(const Medium& medium, std::span<const double> u,
                                    std::span<const std::pair<Index, double>> weights,
                                    std::span<double> by_node, std::span<double> by_log) {
  std::vector<double> by_hat(roles_.size());
  for (const auto& [node, weight] : weights) by_hat[node] += roles_[node].is_free() ? weight : 0;
  for (const Coord element : mesh_.elements()) {
    const Index first = mesh_.fine_nodes().index(element * mesh_.fine_per_element());
    projection_.add_transposed(medium, element, &u[first], projected_, by_hat, &by_node[first], by_log);
  }
}

}  // namespace nnlod
