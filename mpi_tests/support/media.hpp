#pragma once

#include <cmath>
#include <functional>
#include <span>

#include "core/random.hpp"
#include "lod/discretization.hpp"
#include "schemes/sample_solver.hpp"

namespace nnlod {

/// The slices of Z that a rank asks for, and no others.
inline Slab medium(const Mesh& mesh, Range slices,
                   const std::function<double(const Coord&)>& log_coefficient) {
  Slab slab(mesh.cells(), slices);
  for (Index i = slab.points().begin; i < slab.points().end; ++i) {
    slab[slab.whole.coord(i)] = log_coefficient(slab.whole.coord(i));
  }
  return slab;
}

/// Independent values of Z, uniform within `spread` of `mean`.
inline std::function<double(const Coord&)> noise(const Mesh& mesh, std::uint64_t seed, double spread,
                                                 double mean = 0) {
  return [=](const Coord& cell) {
    return mean + spread * (2 * Random(seed).uniform(mesh.cells().index(cell)) - 1);
  };
}

inline Solution solve_one(SampleSolver& solver, const Mesh& mesh,
                          const std::function<double(const Coord&)>& z, Detail detail = Detail::coarse) {
  return solver.solve(medium(mesh, solver.needed_slices(), z), detail).at(0);
}

/// A small discretization of any dimension, shape and faces.
inline Discretization random_discretization(std::uint64_t seed) {
  const Random random = Random(seed).derive(7);
  int position = 0;
  const auto from = [&](int low, int high) {
    return low + static_cast<int>(random.below(high - low + 1, position++));
  };
  Discretization result;
  Mesh& mesh = result.mesh;
  mesh = {1 + static_cast<int>(seed % 3), {1, 1, 1}, {1, 1, 1}, 1};
  mesh.refine = mesh.dim == 3 ? 1 : from(1, 2);
  for (int axis = 0; axis < mesh.dim; ++axis) {
    mesh.coarse[axis] = from(1, std::array{19, 7, 3}[mesh.dim - 1]);
    mesh.cells_per_element[axis] = from(mesh.refine == 1 ? 2 : 1, mesh.dim == 3 ? 3 : 4);
    mesh.size[axis] = from(2, 6) / 4.0;
    for (const int face : {2 * axis, 2 * axis + 1})
      result.faces[face] = from(0, 1) == 0 ? FaceType::dirichlet : FaceType::neumann;
  }
  result.faces[from(0, 2 * mesh.dim - 1)] = FaceType::dirichlet;
  result.layers = from(1, mesh.dim == 3 ? 2 : 4);
  result.interpolation = from(0, 1) == 0 ? Interpolation::l2 : Interpolation::weighted;
  return result;
}

/// The largest difference, relative to the largest entry of `expected`, or to `floor` if that is more.
inline double relative_gap(std::span<const double> got, std::span<const double> expected,
                           double floor = 1e-300) {
  if (got.size() != expected.size()) return INFINITY;
  double gap = 0;
  for (std::size_t i = 0; i < got.size(); ++i) {
    if (!std::isfinite(got[i])) return INFINITY;
    gap = std::max(gap, std::abs(got[i] - expected[i]));
    floor = std::max(floor, std::abs(expected[i]));
  }
  return gap / floor;
}

}  // namespace nnlod
