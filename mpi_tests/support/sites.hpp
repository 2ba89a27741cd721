#pragma once

#include <numeric>

#include "domain/problem.hpp"
#include "solvers/linalg/small_matrix.hpp"
#include "support/media.hpp"

namespace nnlod {

/// A site with holes, two fixed boundaries and two leaky ones, an anisotropy, and maybe a tensor.
struct RandomSite {
  explicit RandomSite(int seed)
      : discretization(random_discretization(seed)), random(Random(seed).derive(3)) {
    Mesh& mesh = discretization.mesh;
    if (mesh.dim == 2) mesh.coarse = {std::min(mesh.coarse[0], 5), std::min(mesh.coarse[1], 4), 1};
    for (int axis = 0; axis < mesh.dim; ++axis) {
      mesh.origin[axis] = 1000 * draw();
      discretization.anisotropy[axis] = 0.3 + 2 * draw();
    }
    if (seed % 4 == 0) std::fill_n(discretization.faces.begin(), 2 * mesh.dim, FaceType::neumann);
    discretization.source_correctors = true;
    draw_site(std::array{0.0, 0.15, 0.4, 0.6, 0.3}[seed % 5], seed % 7 == 0 ? 0.3 : 0.04);

    const Range all{0, mesh.cells().slice_count()};
    whole = medium(mesh, all, noise(mesh, seed, 2));
    for (int axis = 0; seed % 2 == 1 && axis < mesh.dim; ++axis)
      whole.log_tensor.push_back(medium(mesh, all, noise(mesh, seed + 100 * axis, 2)));
    std::vector<double> per_cell(mesh.cells().count());
    for (double& value : per_cell) value = draw();
    problem = {
        0.7, {51.0, 48.0, 50.5, 50.0, 53.0, 49.0}, {}, std::make_shared<std::vector<double>>(per_cell)};
    for (int face = 0; face < 2 * mesh.dim; ++face) {
      if (discretization.faces[face] == FaceType::neumann) problem.face_values[face] = 0.1 * face;
    }
    // On a node of the first active cell, where it may touch inactive ones.
    for (const Coord cell : mesh.cells()) {
      if (!problem.wells.empty() || !discretization.site.is_active(cell)) continue;
      well_node = (cell + corner_offset(mesh.corners() - 1)) * Box::cube(mesh.dim, mesh.refine).extent;
      problem.wells.push_back({mesh.origin, -2});
      for (int axis = 0; axis < mesh.dim; ++axis)
        problem.wells[0].position[axis] += well_node[axis] * mesh.spacing(mesh.fine_cells())[axis];
    }
  }

  double draw() { return random.uniform(position++); }

  void draw_site(double inactive_share, double fixed_share) {
    const Box cells = discretization.mesh.cells();
    using Kind = CellBoundary::Kind;
    std::vector<CellBoundary> boundaries{
        {"a", Kind::fixed, {}}, {"b", Kind::leakage, {}}, {"c", Kind::fixed, {}}, {"d", Kind::leakage, {}}};
    std::vector<std::uint8_t> active(cells.count());
    for (Index i = 0; i < cells.count(); ++i) {
      active[i] = i == cells.count() / 2 || draw() >= inactive_share ? 1 : 0;
      if (active[i] == 0) continue;
      if (draw() < fixed_share) boundaries[draw() < 0.5 ? 0 : 2].cells.push_back({i, 50 + draw()});
      if (draw() < 0.1) boundaries[1].cells.push_back({i, 49 + draw(), 3 * draw()});
    }
    for (;;) {
      discretization.site = Site(cells, active, boundaries);
      const std::vector<Coord> loose =
          unfixed_cells(discretization.mesh, discretization.faces, discretization.site);
      if (loose.empty()) return;
      boundaries[3].cells.push_back({cells.index(loose[0]), 52, 1});
    }
  }

  /// The medium on just these slices.
  Medium part(Range slices) const {
    const auto of = [&](const Slab& z) {
      return medium(discretization.mesh, slices, [&](const Coord& cell) { return z[cell]; });
    };
    Medium mine = of(whole.log_coefficient);
    for (const Slab& along : whole.log_tensor) mine.log_tensor.push_back(of(along));
    return mine;
  }

  Discretization discretization;
  Random random;
  Index position = 0;
  Medium whole;
  Problem problem;
  Coord well_node{};
};

/// Q1 finite elements with a dense matrix, straight from the definitions. Dirichlet faces are left to
/// `given`.
class PlainSolve {
 public:
  PlainSolve(const RandomSite& site, const Slab& given)
      : site_(site),
        mesh_(site.discretization.mesh),
        nodes_(mesh_.fine_nodes()),
        count_(static_cast<int>(nodes_.count())),
        k_(count_, count_),
        load_(count_),
        fixed_(count_) {
    for (const Coord cell : mesh_.fine_cells()) {
      if (site.discretization.site.is_active(cell / mesh_.refine)) add_cell(cell);
    }
    load_[nodes_.index(site.well_node)] += site.problem.wells[0].rate;
    const auto boundaries = site.discretization.site.boundaries();
    for (std::size_t b = 0; b < boundaries.size(); ++b) {
      for (const CellBoundary::Cell& cell : boundaries[b].cells) {
        if (boundaries[b].kind == CellBoundary::Kind::leakage) continue;
        for (const Coord node : Box::cube(mesh_.dim, mesh_.refine + 1))
          fixed_[node_of(cell, node)].emplace_back(b, cell.value);
      }
    }
    solve(given);
    for (std::size_t b = 0; b < boundaries.size(); ++b) inflow.push_back(inflow_of(b, boundaries[b]));
  }

  std::vector<double> u, inflow;

 private:
  Index node_of(const CellBoundary::Cell& cell, const Coord& offset) const {
    return nodes_.index(mesh_.cells().coord(cell.index) * Box::cube(mesh_.dim, mesh_.refine).extent + offset);
  }

  void add_cell(const Coord& cell) {
    const Coord coefficient = cell / mesh_.refine;
    const Point h = mesh_.spacing(mesh_.fine_cells());
    const double volume = h[0] * h[1] * h[2];
    double leak = 0,
           gain = site_.problem.source({}) + (*site_.problem.cell_source)[mesh_.cells().index(coefficient)];
    for (const CellBoundary& boundary : site_.discretization.site.boundaries()) {
      for (const CellBoundary::Cell& entry : boundary.cells) {
        if (entry.index != mesh_.cells().index(coefficient)) continue;
        leak += entry.conductance / (volume * std::pow(mesh_.refine, mesh_.dim));
        gain += entry.value * entry.conductance / (volume * std::pow(mesh_.refine, mesh_.dim));
      }
    }
    for (int i = 0; i < mesh_.corners(); ++i) {
      const Index row = nodes_.index(cell + corner_offset(i));
      load_[row] += gain * volume / mesh_.corners();
      for (int face = 0; face < 2 * mesh_.dim; ++face) {
        if (site_.discretization.faces[face] == FaceType::neumann && on_face(nodes_, nodes_.coord(row), face))
          load_[row] += site_.problem.face_values[face]({}) * 2 * volume / h[face / 2] / mesh_.corners();
      }
      for (int j = 0; j < mesh_.corners(); ++j) {
        double mass = volume, per_mass = leak;
        for (int axis = 0; axis < mesh_.dim; ++axis) {
          const bool same = corner_offset(i)[axis] == corner_offset(j)[axis];
          mass /= same ? 3 : 6;
          per_mass += (same ? 3 : -6) / (h[axis] * h[axis]) * site_.discretization.anisotropy[axis] *
                      std::exp(site_.whole.log_along(axis)[coefficient]);
        }
        k_(row, nodes_.index(cell + corner_offset(j))) += mass * per_mass;
      }
    }
  }

  void solve(const Slab& given) {
    u.assign(count_, 0.0);
    std::vector<int> free;
    for (int i = 0; i < count_; ++i) {
      for (const auto& [boundary, value] : fixed_[i]) u[i] += value / static_cast<double>(fixed_[i].size());
      if (k_(i, i) == 0 || !fixed_[i].empty()) continue;
      if (dirichlet_faces_at(nodes_, site_.discretization.faces, nodes_.coord(i)) == 0) {
        free.push_back(i);
      } else {
        u[i] = given.values[i];
      }
    }
    const auto order = static_cast<int>(free.size());
    SmallMatrix matrix(order, order), x(order, 1);
    for (int j = 0; j < order; ++j) {
      x(j, 0) = -residual(free[j]);
      for (int i = 0; i < order; ++i) matrix(i, j) = k_(free[i], free[j]);
    }
    solve_positive_definite(matrix, x);
    for (int j = 0; j < order; ++j) u[free[j]] = x(j, 0);
  }

  double residual(int node) const {
    return std::inner_product(u.begin(), u.end(), &k_(0, node), -load_[node]);
  }

  double inflow_of(std::size_t b, const CellBoundary& boundary) const {
    double sum = 0;
    for (int i = 0; i < count_; ++i) {
      for (const auto& term : fixed_[i])
        sum += term.first == b ? residual(i) / static_cast<double>(fixed_[i].size()) : 0;
    }
    for (const CellBoundary::Cell& cell : boundary.cells) {
      const Box parts = Box::cube(mesh_.dim, mesh_.refine);
      for (const Coord part : parts) {
        for (int c = 0; c < mesh_.corners(); ++c) {
          sum += cell.conductance * (cell.value - u[node_of(cell, part + corner_offset(c))]) /
                 static_cast<double>(parts.count() * mesh_.corners());
        }
      }
    }
    return sum;
  }

  const RandomSite& site_;
  Mesh mesh_;
  Box nodes_;
  int count_;
  SmallMatrix k_;
  std::vector<double> load_;
  /// Per node: the boundary and the value of each fixed cell at it.
  std::vector<std::vector<std::pair<std::size_t, double>>> fixed_;
};

inline std::vector<double> nan_as_zero(std::span<const double> values) {
  std::vector<double> result(values.begin(), values.end());
  std::ranges::replace_if(
      result, [](double value) { return std::isnan(value); }, 0.0);
  return result;
}

inline double budget_gap(const Solution& solution) {
  return std::abs(
      std::reduce(solution.inflow.begin(), solution.inflow.end(), solution.well_inflow) +
      std::reduce(solution.boundary_inflow.begin(), solution.boundary_inflow.end(), solution.source_inflow));
}

}  // namespace nnlod
