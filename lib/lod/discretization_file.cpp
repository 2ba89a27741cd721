#include "lod/discretization_file.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"

namespace nnlod {
namespace {

const std::string discretization_group = "/discretization";

template <class T>
void write_axes(Hdf5Writer& file, const std::string& name, const std::array<T, 3>& values, int dim) {
  file.write<T>(discretization_group + "/" + name, {dim}, std::span(values).first(dim));
}

template <class T>
void read_axes(const Hdf5Reader& file, const std::string& name, std::array<T, 3>& values, int dim) {
  values.fill(1);
  file.read_rows(discretization_group + "/" + name, {0, dim}, std::span<T>(values).first(dim));
  if (!std::ranges::all_of(values, [](T value) { return value > 0 && std::isfinite(value); })) {
    throw InputError("{} is damaged: {}/{} is not positive", file.path().string(), discretization_group,
                     name);
  }
}

int read_count(const Hdf5Reader& file, const std::string& name, Index least, Index most) {
  const Index value = file.integer_attribute(name, discretization_group);
  if (value < least || value > most) {
    throw InputError("{} is damaged: {} of {} is {}", file.path().string(), name, discretization_group,
                     value);
  }
  return static_cast<int>(value);
}

/// Whether the attribute is `second` and not `first`.
bool read_choice(const Hdf5Reader& file, const std::string& name, const char* first, const char* second) {
  const std::string value = file.text_attribute(name, discretization_group);
  if (value != first && value != second) {
    throw InputError("{}: {} of {} is '{}', which this version of nnlod does not know", file.path().string(),
                     name, discretization_group, value);
  }
  return value == second;
}

}  // namespace

void write_discretization(Hdf5Writer& file, const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  file.set_integer_attribute("dimension", mesh.dim, discretization_group);
  file.set_integer_attribute("refine", mesh.refine, discretization_group);
  file.set_integer_attribute("layers", discretization.layers, discretization_group);
  file.set_text_attribute("interpolation",
                          discretization.interpolation == Interpolation::l2 ? "l2" : "weighted",
                          discretization_group);
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    file.set_text_attribute(face_names[face],
                            discretization.faces[face] == FaceType::dirichlet ? "dirichlet" : "neumann",
                            discretization_group);
  }
  write_axes(file, "coarse", mesh.coarse, mesh.dim);
  write_axes(file, "cells_per_element", mesh.cells_per_element, mesh.dim);
  if (mesh.has_narrow_elements()) write_axes(file, "cells", mesh.cells().extent, mesh.dim);
  write_axes(file, "size", mesh.size, mesh.dim);
  if (mesh.origin != Point{}) write_axes(file, "origin", mesh.origin, mesh.dim);
  if (discretization.anisotropy != Point{1, 1, 1})
    write_axes(file, "anisotropy", discretization.anisotropy, mesh.dim);
}

Discretization read_discretization(const Hdf5Reader& file) {
  Discretization discretization;
  Mesh& mesh = discretization.mesh;
  mesh.dim = read_count(file, "dimension", 1, 3);
  mesh.refine = read_count(file, "refine", 1, 1 << 20);
  discretization.layers = read_count(file, "layers", 0, 1 << 20);
  discretization.interpolation =
      read_choice(file, "interpolation", "l2", "weighted") ? Interpolation::weighted : Interpolation::l2;
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    discretization.faces[face] =
        read_choice(file, face_names[face], "dirichlet", "neumann") ? FaceType::neumann : FaceType::dirichlet;
  }
  read_axes(file, "coarse", mesh.coarse, mesh.dim);
  read_axes(file, "cells_per_element", mesh.cells_per_element, mesh.dim);
  if (file.has(discretization_group + "/cells")) {
    Coord cells{};
    read_axes(file, "cells", cells, mesh.dim);
    mesh.shortfall = mesh.cells().extent - cells;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      if (mesh.shortfall[axis] < 0 || mesh.shortfall[axis] >= mesh.cells_per_element[axis])
        throw InputError("{} is damaged: its cells do not fit its elements", file.path().string());
    }
  }
  read_axes(file, "size", mesh.size, mesh.dim);
  if (file.has(discretization_group + "/origin"))
    file.read_rows(discretization_group + "/origin", {0, mesh.dim},
                   std::span<double>(mesh.origin).first(mesh.dim));
  if (file.has(discretization_group + "/anisotropy"))
    read_axes(file, "anisotropy", discretization.anisotropy, mesh.dim);
  return discretization;
}

}  // namespace nnlod
