#include "store/file_header.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/version.hpp"
#include "store/upgrade.hpp"

namespace nnlod {
namespace {

constexpr std::array known_formats{fields_format,   dataset_format,  model_format,
                                   solution_format, ensemble_format, upscaled_format};
const std::string discretization_group = "/discretization";

std::string shown(const std::string& value) { return value.empty() ? "unset" : "'" + value + "'"; }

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

void write_header(Hdf5Writer& file, const FileFormat& format, const Provenance& provenance,
                  std::optional<Index> samples) {
  // First, so that it lies in the file's first block, which a commit replaces in one write.
  if (samples) file.set_integer_attribute("samples", *samples);
  file.set_text_attribute("format", format.name);
  file.set_integer_attribute("format_version", format.version);
  file.set_text_attribute("program_version", program_version());
  file.write_text("/deck", provenance.deck);
  file.write_text("/settings", to_text(provenance.settings));
  provenance.site.write(file);
}

FileHeader read_header(const Hdf5Reader& file) {
  const std::string path = file.path().string();
  const std::string name = file.has_attribute("format") ? file.text_attribute("format") : "";
  const auto known = std::ranges::find(known_formats, name, &FileFormat::name);
  if (known == known_formats.end()) throw InputError("{} is an HDF5 file, but not one made by nnlod", path);

  FileHeader header;
  header.format = {known->name, file.integer_attribute("format_version")};
  if (header.format.version > known->version) {
    throw InputError("{} has format version {}, and this nnlod reads up to {}; use a newer nnlod", path,
                     header.format.version, known->version);
  }
  header.program_version = file.text_attribute("program_version");
  header.provenance = {file.read_text("/deck"), settings_from_text(file.read_text("/settings")),
                       SiteMap::read(file)};
  if (file.has_attribute("samples")) header.samples = file.integer_attribute("samples");
  if (header.samples.value_or(0) < 0) throw InputError("{} is damaged: its sample count is negative", path);
  upgrade(header);
  return header;
}

FileHeader read_header(const Hdf5Reader& file, const FileFormat& expected) {
  FileHeader header = read_header(file);
  if (std::string(header.format.name) != expected.name) {
    throw InputError("{} has the format {}, where {} is needed", file.path().string(), header.format.name,
                     expected.name);
  }
  return header;
}

void require_same_settings(const std::filesystem::path& path, const Settings& stored,
                           const Settings& wanted) {
  if (const auto change = first_change(stored, wanted)) {
    throw InputError("{} is {} in {} but {} now; restore it, choose another --output, or give --overwrite",
                     change->key, shown(change->stored), path.string(), shown(change->wanted));
  }
}

void require_same_first_sample(const std::filesystem::path& path, const std::string& key, Index stored,
                               Index wanted) {
  require_same_settings(path, {{key, std::to_string(stored)}}, {{key, std::to_string(wanted)}});
}

void require_matching_parts(const std::filesystem::path& first_path, const Settings& first,
                            const std::filesystem::path& second_path, const Settings& second) {
  if (const auto change = first_change(first, second)) {
    throw InputError("{} is {} in {} but {} in {}; parts must be made with the same settings", change->key,
                     shown(change->stored), first_path.string(), shown(change->wanted), second_path.string());
  }
}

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
  read_axes(file, "size", mesh.size, mesh.dim);
  if (file.has(discretization_group + "/origin"))
    file.read_rows(discretization_group + "/origin", {0, mesh.dim},
                   std::span<double>(mesh.origin).first(mesh.dim));
  if (file.has(discretization_group + "/anisotropy"))
    read_axes(file, "anisotropy", discretization.anisotropy, mesh.dim);
  return discretization;
}

}  // namespace nnlod
