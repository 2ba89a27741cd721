#include "formats/file_geometry.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "domain/geometry.hpp"

namespace nnlod {
namespace {

/// The ratio within which two widths are alike.
constexpr double alike = 1.001;

std::vector<double> widths_along(const GridFile& file, const GridLayout& layout, int axis) {
  const std::span<const double> faces = layout.along(file, axis).faces;
  std::vector<double> widths;
  for (std::size_t face = 1; face < faces.size(); ++face)
    widths.push_back(std::abs(faces[face] - faces[face - 1]));
  if (layout.is_flipped(axis)) std::ranges::reverse(widths);
  return widths;
}

/// The file's statements, but for those of an axis that the layout leaves out.
std::vector<Statement> relevant_statements(const GridFile& file, const GridLayout& layout) {
  std::vector<int> names{-1};
  for (int axis = 0; axis < layout.cells().dim; ++axis) {
    if (const ChosenAxis chosen = layout.along(file, axis); chosen.cells > 1) names.push_back(chosen.name);
  }
  std::vector<Statement> statements;
  std::ranges::copy_if(file.statements, std::back_inserter(statements),
                       [&](const Statement& one) { return std::ranges::count(names, one.axis) > 0; });
  return statements;
}

bool can_take(Topic topic, const GridFile& file, const GridLayout& layout, const IgnoredTopics& ignored) {
  const auto is_stated = [&](const Statement& one) { return one.topic == topic && one.is_geometry; };
  if (ignored.has(topic) || layout.field_count() > 1) return false;
  if (topic == Topic::spacing && (layout.cells().dim < 3 || layout.is_flipped(2))) return false;
  return std::ranges::any_of(relevant_statements(file, layout), is_stated);
}

/// Per cell, the factor on its face towards the next cell of the mesh; empty if all are 1.
std::vector<double> multipliers_along(GridFile& file, const GridLayout& layout, int axis) {
  const std::unique_ptr<GridFile> stated = file.multipliers(layout.along(file, axis).name);
  if (!stated) return {};
  const std::vector<double> values = layout.read(*stated, 0);
  const Box& cells = layout.cells();
  std::vector<double> factors(values.size(), 1);
  for (const Coord cell : cells) {
    const Coord next = cell + corner_offset(1 << axis);
    if (cells.contains(next))
      factors[cells.index(cell)] = values[cells.index(layout.is_flipped(axis) ? next : cell)];
  }
  if (std::ranges::count(factors, 1.0) == std::ssize(factors)) factors.clear();
  return factors;
}

std::vector<Statement> misfits_of_axis(const GridFile& file, const GridLayout& layout, const Mesh& mesh,
                                       int axis) {
  const ChosenAxis chosen = layout.along(file, axis);
  const std::vector<double> widths = widths_along(file, layout, axis);
  if (widths.empty()) return {};
  const char name = "xyz"[chosen.name];
  const auto [least, most] = std::ranges::minmax(widths);
  const Geometry* geometry = mesh.geometry.get();
  if (geometry != nullptr && axis < 2 && geometry->rotation != 0 && chosen.stated->has_origin) {
    return {{Topic::rotation,
             file.source +
                 " lies along the map's axes, but mesh.rotation turns the mesh; give a value per cell"}};
  }
  if (geometry == nullptr || geometry->is_even(axis)) {
    if (most <= alike * least) return {};
    return {
        {Topic::spacing,
         fmt::format("{} is not evenly spaced along {}, with cells from {:.6g} to {:.6g}, but the mesh is",
                     file.source, name, least, most)}};
  }
  bool fits = axis < 2 || geometry->top.empty();
  for (Coord cell{}; fits && cell[axis] < std::ssize(widths); ++cell[axis]) {
    const double ratio = widths[cell[axis]] / geometry->width(cell, axis);
    fits = std::max(ratio, 1 / ratio) <= alike;
  }
  if (fits) return {};
  return {{Topic::spacing, fmt::format("{} has other cell sizes along {} than the mesh", file.source, name)}};
}

}  // namespace

bool states_geometry(GridFile& file, const GridLayout& layout, const IgnoredTopics& ignored) {
  return can_take(Topic::spacing, file, layout, ignored) ||
         can_take(Topic::multipliers, file, layout, ignored);
}

void take_geometry(GridFile& file, const GridLayout& layout, const IgnoredTopics& ignored,
                   Geometry& geometry) {
  if (can_take(Topic::spacing, file, layout, ignored)) {
    geometry.bottom = layout.read(*file.layer_faces(0), 0);
    geometry.top = layout.read(*file.layer_faces(1), 0);
    for (std::size_t cell = 0; cell < geometry.top.size(); ++cell) {
      if (!(geometry.top[cell] > geometry.bottom[cell])) geometry.top[cell] = geometry.bottom[cell] = 0;
    }
  }
  if (!can_take(Topic::multipliers, file, layout, ignored)) return;
  for (int axis = 0; axis < layout.cells().dim; ++axis)
    geometry.multipliers[axis] = multipliers_along(file, layout, axis);
}

std::vector<Statement> unapplied_statements(GridFile& file, const GridLayout& layout, const Mesh& mesh,
                                            const IgnoredTopics& ignored) {
  if (mesh.geometry && layout.cells() != mesh.cells()) {
    throw InputError("{} cannot be resampled onto {}; remove field.resample, and give a value per cell",
                     file.source, beyond_elements(mesh));
  }
  Geometry stated;
  take_geometry(file, layout, ignored, stated);
  const Geometry none;
  const Geometry& own = mesh.geometry ? *mesh.geometry : none;
  const bool has_layers = !stated.top.empty() && stated.top == own.top && stated.bottom == own.bottom;
  const bool has_multipliers =
      can_take(Topic::multipliers, file, layout, ignored) && stated.multipliers == own.multipliers;

  std::vector<Statement> statements;
  for (int axis = 0; axis < (has_layers ? 2 : layout.cells().dim); ++axis) {
    for (Statement& one : misfits_of_axis(file, layout, mesh, axis)) {
      if (std::ranges::count(statements, one.text, &Statement::text) == 0)
        statements.push_back(std::move(one));
    }
  }
  for (Statement& one : relevant_statements(file, layout)) {
    if (!one.is_geometry || !(one.topic == Topic::spacing ? has_layers : has_multipliers))
      statements.push_back(std::move(one));
  }
  return statements;
}

std::vector<double> uneven_widths(const GridFile& file, const GridLayout& layout, int axis) {
  std::vector<double> widths = widths_along(file, layout, axis);
  if (!widths.empty() && std::ranges::max(widths) <= alike * std::ranges::min(widths)) widths.clear();
  return widths;
}

}  // namespace nnlod
