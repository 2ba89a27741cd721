#include "observe/fine_projection.hpp"

#include <utility>

namespace nnlod {

FineProjection::FineProjection(const Domain& domain, Interpolation interpolation)
    : domain_(domain), interpolation_(interpolation) {
  take_shape(domain.mesh.fine_cells_of({}));
}

void FineProjection::take_shape(const Box& fine_cells) {
  rows_ = fine_cells_ = fine_cells;
  rows_.extent[0] = 1;
  density_.resize(fine_cells.extent[0]);
  is_uniform_ = false;
  for (int axis = 0; axis < 3; ++axis) {
    integrals_[axis].clear();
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
  const int refine = domain_.mesh.refine;
  const bool weighted = interpolation_ == Interpolation::weighted;
  double a = 1;
  for (int x = 0; x < fine_cells_.extent[0]; ++x) {
    const Coord cell = first_cell + Coord{x, 0, 0};
    if (weighted && x % refine == 0) a = std::exp(medium.log_coefficient[cell / refine]);
    density_[x] = domain_.site.is_plain() || domain_.site.is_open(cell, refine) ? a : 0;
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
  const Box nodes = domain_.mesh.fine_nodes();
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

/// Leaves the element's `inverse_`.
FineProjection::Corners FineProjection::corner_values(const Medium& medium, const Coord& element,
                                                      const double* u) {
  const int corners = domain_.mesh.corners();
  if (domain_.mesh.has_narrow_elements() && domain_.mesh.fine_cells_of(element) != fine_cells_)
    take_shape(domain_.mesh.fine_cells_of(element));
  const bool uniform = interpolation_ == Interpolation::l2 && domain_.is_ordinary(element);
  const bool is_known = uniform && is_uniform_;
  is_uniform_ = false;
  if (!is_known) gram_.reset(corners, corners);
  std::array<double, 8> moments{};
  for (const Coord row : rows_) {
    if (!is_known) {
      read_density(medium, domain_.mesh.fine_node_at(element) + row);
      add_gram(row);
    }
    add_moments(row, u, moments);
  }
  if (!is_known) invert_gram();
  is_uniform_ = uniform;
  Corners values{};
  for (int k = 0; k < corners; ++k) {
    for (int l = 0; l < corners; ++l) values[k] += inverse_(l, k) * moments[l];
  }
  return values;
}

void FineProjection::add_element(const Medium& medium, const Coord& element, const double* u,
                                 std::span<double> values, std::span<double> weights) {
  const Corners own = corner_values(medium, element, u);
  const Box coarse = domain_.mesh.coarse_nodes();
  for (int k = 0; k < inverse_.rows && inverse_(0, 0) > 0; ++k) {
    const Index node = coarse.index(element + corner_offset(k));
    const double weight = 1 / inverse_(k, k);
    values[node] += weight * own[k];
    weights[node] += weight;
  }
}

void FineProjection::transpose_gram(const Coord& row, const SmallMatrix& by_gram,
                                    std::span<double> by_density) const {
  std::array<double, 3> along{};
  for (int l = 0; l < by_gram.columns; ++l) {
    for (int k = 0; k < by_gram.rows; ++k) {
      const Coord pair = corner_offset(k) + corner_offset(l);
      along[pair[0]] +=
          by_gram(k, l) * integrals_[1][row[1]].gram[pair[1]] * integrals_[2][row[2]].gram[pair[2]];
    }
  }
  for (std::size_t x = 0; x < density_.size(); ++x) {
    for (int k = 0; k < 3; ++k) by_density[x] += along[k] * integrals_[0][x].gram[k];
  }
}

void FineProjection::transpose_moments(const Coord& row, const double* u, const Corners& by_moment,
                                       double* by_u, std::span<double> by_density) const {
  const Box nodes = domain_.mesh.fine_nodes();
  const int corners = 1 << nodes.dim;
  for (int i = 0; i < corners; i += 2) {
    const Coord side = corner_offset(i);
    Pair along{};
    for (int k = 0; k < corners; ++k) {
      const Coord hat = corner_offset(k);
      along[hat[0]] += by_moment[k] * integrals_[1][row[1]].mixed[side[1]][hat[1]] *
                       integrals_[2][row[2]].mixed[side[2]][hat[2]];
    }
    const Index line = nodes.index(row + side);
    for (Index x = 0; x < std::ssize(density_); ++x) {
      for (int end = 0; end < 2; ++end) {
        const Pair& mixed = integrals_[0][x].mixed[end];
        const double weight = along[0] * mixed[0] + along[1] * mixed[1];
        by_u[line + x + end] += density_[x] * weight;
        if (!by_density.empty()) by_density[x] += weight * u[line + x + end];
      }
    }
  }
}

void FineProjection::add_transposed(const Medium& medium, const Coord& element, const double* u,
                                    const Projected& projected, std::span<const double> by_node, double* by_u,
                                    std::span<double> by_log) {
  const Mesh& mesh = domain_.mesh;
  const int corners = mesh.corners();
  const auto node = [&](int k) { return mesh.coarse_nodes().index(element + corner_offset(k)); };
  bool counts = false;
  for (int k = 0; k < corners; ++k) counts = counts || by_node[node(k)] != 0;
  if (!counts) return;
  const Corners own = corner_values(medium, element, u);
  if (inverse_(0, 0) == 0) return;

  // The Gram matrix acts through the corner values, and through their weights in the mean at a node.
  Corners by_moment{};
  SmallMatrix by_gram(corners, corners);
  for (int k = 0; k < corners; ++k) {
    const double by_value = by_node[node(k)] / projected.weights[node(k)] / inverse_(k, k);
    const double excess = (own[k] - projected.values[node(k)]) / inverse_(k, k);
    for (int l = 0; l < corners; ++l) {
      by_moment[l] += by_value * inverse_(l, k);
      for (int m = 0; m < corners; ++m)
        by_gram(l, m) += by_value * inverse_(l, k) * (excess * inverse_(m, k) - own[m]);
    }
  }
  const bool weighted = interpolation_ == Interpolation::weighted;
  std::vector<double> by_density(weighted ? density_.size() : 0);
  for (const Coord row : rows_) {
    const Coord first = mesh.fine_node_at(element) + row;
    if (!is_uniform_) read_density(medium, first);
    transpose_moments(row, u, by_moment, by_u, by_density);
    if (!weighted) continue;
    transpose_gram(row, by_gram, by_density);
    double* cells = &by_log[mesh.cells().index(first / mesh.refine)];
    for (int x = 0; x < fine_cells_.extent[0]; ++x)
      cells[x / mesh.refine] += density_[x] * std::exchange(by_density[x], 0.0);
  }
}

}  // namespace nnlod
