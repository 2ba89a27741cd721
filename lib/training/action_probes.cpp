#include "training/action_probes.hpp"

#include <algorithm>
#include <numeric>

#include "lod/coarse_operator.hpp"
#include "surrogate/network/piece.hpp"

namespace nnlod {
namespace {

template <std::size_t count>
void add_scaled(double factor, const std::array<double, count>& values, std::array<double, count>& sum) {
  for (std::size_t k = 0; k < count; ++k) sum[k] += factor * values[k];
}

template <std::size_t count>
double dot(const std::array<double, count>& a, const std::array<double, count>& b) {
  return std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

Discretization with_unique_solution(Discretization discretization) {
  if (std::ranges::count(discretization.faces, FaceType::neumann) == 2L * discretization.mesh.dim)
    discretization.faces[0] = FaceType::dirichlet;
  return discretization;
}

double ActionProbes::bytes(const Discretization& discretization) {
  return 2.0 * sizeof(Probes) * static_cast<double>(discretization.mesh.coarse_nodes().count());
}

ActionProbes::ActionProbes(const Discretization& discretization, std::span<const double> rows,
                           const Random& random)
    : discretization_(discretization),
      solutions_(discretization.mesh.coarse_nodes().count()),
      adjoints_(solutions_.size()) {
  CoarseOperator system(with_unique_solution(discretization), Comm::self());
  if (system.matrix().free().count() == 0) return;
  system.factor(rows);
  const Index nodes = std::ssize(solutions_);
  std::vector<double> load(nodes);
  for (int k = 0; k < 2 * count; ++k) {
    for (Index i = 0; i < nodes; ++i) load[i] = random.normal(k * nodes + i);
    const bool adjoint = k >= count;
    const std::vector<double> u =
        adjoint ? system.solve_adjoint(load) : system.solve(load, std::vector<double>(nodes));
    // Both scale as one over the coefficient, whose square may overflow.
    const double largest = std::max(std::ranges::max(u), -std::ranges::min(u));
    for (Index i = 0; i < nodes; ++i) (adjoint ? adjoints_ : solutions_)[i][k % count] = u[i] / largest;
  }

  const Index elements = discretization.mesh.elements().count();
  const auto length = static_cast<std::size_t>(discretization.row_length());
  const UnitRows exact({0, elements}, rows);
  std::vector<float> unused(length);
  std::vector<double> actions(elements);
  for (Index e = 0; e < elements; ++e)
    actions[e] = 2 * loss(e, exact.norm(e), {exact.direction(e), length}, unused);
  std::ranges::nth_element(actions, actions.begin() + elements / 2);
  weight_ = actions[elements / 2] > 0 ? 1 / actions[elements / 2] : 0;
}

double ActionProbes::loss(Index element, double size, std::span<const float> error,
                          std::span<float> gradient) const {
  const Mesh& mesh = discretization_.mesh;
  const Box nodes = mesh.coarse_nodes();
  const Box patch = discretization_.patch_nodes();
  const Coord first_corner = mesh.elements().coord(element);
  const Coord origin = discretization_.patch_origin(first_corner);
  const auto for_each_entry = [&](const auto& visit) {
    for (const Coord step : patch) {
      if (!nodes.contains(origin + step)) continue;
      const Probes& z = adjoints_[nodes.index(origin + step)];
      for (int j = 0; j < mesh.corners(); ++j) visit(j, j * patch.count() + patch.index(step), z);
    }
  };

  // Per corner: z' E, and then the derivative by that.
  std::array<Probes, 8> tested{};
  std::array<Probes, 8> slopes{};
  for_each_entry([&](int j, Index entry, const Probes& z) { add_scaled(error[entry], z, tested[j]); });
  const Box corners = Box::cube(mesh.dim, 2);
  const auto u = [&](int j) { return solutions_[nodes.index(first_corner + corners.coord(j))]; };
  const double factor = weight_ * size * size / (count * count);
  double sum = 0;
  for (int j = 0; j < mesh.corners(); ++j) {
    for (int k = 0; k < mesh.corners(); ++k) add_scaled(factor * dot(u(j), u(k)), tested[k], slopes[j]);
    sum += dot(tested[j], slopes[j]);
  }
  std::ranges::fill(gradient, 0.0F);
  for_each_entry(
      [&](int j, Index entry, const Probes& z) { gradient[entry] = static_cast<float>(dot(z, slopes[j])); });
  return std::max(sum / 2, 0.0);
}

}  // namespace nnlod
