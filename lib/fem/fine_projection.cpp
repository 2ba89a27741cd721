#include "fem/fine_projection.hpp"

namespace nnlod {

FineProjection::FineProjection(const Discretization& discretization)
    : discretization_(discretization),
      fine_cells_{discretization.mesh.dim, discretization.mesh.fine_per_element()},
      rows_(fine_cells_),
      density_(fine_cells_.extent[0]) {
  rows_.extent[0] = 1;
  for (int axis = 0; axis < 3; ++axis) {
    const int count = fine_cells_.extent[axis];
    const double width = 1.0 / count;
    for (int cell = 0; cell < count; ++cell) {
      const std::array<Pair, 2> hats{
          {{1 - cell * width, cell * width}, {1 - (cell + 1) * width, (cell + 1) * width}}};
      Integrals own{};
      for (int k = 0; k < 2; ++k) {
        for (int i = 0; i < 2; ++i) own.mixed[i][k] = width * (2 * hats[i][k] + hats[1 - i][k]) / 6;
        for (int l = k; l < 2; ++l)
          own.gram[k + l] = hats[0][l] * own.mixed[0][k] + hats[1][l] * own.mixed[1][k];
      }
      // An axis that the mesh lacks has one hat, which is 1.
      integrals_[axis].push_back(axis < fine_cells_.dim ? own : Integrals{{{{1, 0}, {0, 0}}}, {1, 0, 0}});
    }
  }
}

void FineProjection::read_density(const Medium& medium, const Coord& first_cell) {
  const int refine = discretization_.mesh.refine;
  const bool weighted = discretization_.interpolation == Interpolation::weighted;
  double a = 1;
  for (int x = 0; x < fine_cells_.extent[0]; ++x) {
    const Coord cell = first_cell + Coord{x, 0, 0};
    if (weighted && x % refine == 0) a = std::exp(medium.log_coefficient[cell / refine]);
    density_[x] = discretization_.site.is_plain() || discretization_.site.is_open(cell, refine) ? a : 0;
  }
}

void FineProjection::add_gram(const Coord& row) {
  std::array<double, 3> along{};
  for (std::size_t x = 0; x < density_.size(); ++x) {
    for (int k = 0; k < 3; ++k) along[k] += density_[x] * integrals_[0][x].gram[k];
  }
  for (int l = 0; l < gram_.columns; ++l) {
    for (int k = l; k < gram_.rows; ++k) {
      const Coord pair = corner_offset(k) + corner_offset(l);
      gram_(k, l) +=
          along[pair[0]] * integrals_[1][row[1]].gram[pair[1]] * integrals_[2][row[2]].gram[pair[2]];
      gram_(l, k) = gram_(k, l);
    }
  }
}

void FineProjection::add_moments(const Coord& row, const double* u, std::array<double, 8>& moments) const {
  const Box nodes = discretization_.mesh.fine_nodes();
  const int corners = 1 << nodes.dim;
  for (int i = 0; i < corners; i += 2) {
    const Coord side = corner_offset(i);
    const double* line = u + nodes.index(row + side);
    Pair along{};
    for (std::size_t x = 0; x < density_.size(); ++x) {
      const auto& mixed = integrals_[0][x].mixed;
      for (int k = 0; k < 2; ++k)
        along[k] += density_[x] * (mixed[0][k] * line[x] + mixed[1][k] * line[x + 1]);
    }
    for (int k = 0; k < corners; ++k) {
      const Coord hat = corner_offset(k);
      moments[k] += along[hat[0]] * integrals_[1][row[1]].mixed[side[1]][hat[1]] *
                    integrals_[2][row[2]].mixed[side[2]][hat[2]];
    }
  }
}

void FineProjection::invert_gram() {
  inverse_.reset(gram_.rows, gram_.rows);
  if (gram_(0, 0) == 0) return;
  for (int k = 0; k < gram_.rows; ++k) inverse_(k, k) = 1;
  solve_positive_definite(gram_, inverse_);
}

void FineProjection::add_element(const Medium& medium, const Coord& element, const double* u,
                                 std::span<double> values, std::span<double> weights) {
  const Mesh& mesh = discretization_.mesh;
  const int corners = mesh.corners();
  const bool uniform =
      discretization_.interpolation == Interpolation::l2 && discretization_.is_ordinary(element);
  const bool is_known = uniform && is_uniform_;
  is_uniform_ = false;
  if (!is_known) gram_.reset(corners, corners);
  std::array<double, 8> moments{};
  for (const Coord row : rows_) {
    if (!is_known) {
      read_density(medium, element * fine_cells_.extent + row);
      add_gram(row);
    }
    add_moments(row, u, moments);
  }
  if (!is_known) invert_gram();
  is_uniform_ = uniform;

  const Box coarse = mesh.coarse_nodes();
  for (int k = 0; k < corners && inverse_(0, 0) > 0; ++k) {
    const Index node = coarse.index(element + corner_offset(k));
    double value = 0;
    for (int l = 0; l < corners; ++l) value += inverse_(l, k) * moments[l];
    const double weight = 1 / inverse_(k, k);
    values[node] += weight * value;
    weights[node] += weight;
  }
}

}  // namespace nnlod
