#include "study/keys/mesh_keys.hpp"

#include <fmt/ranges.h>

#include "lod/element_widths.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/coarse_mesh.hpp"
#include "study/keys/geometry_keys.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/particle_keys.hpp"

namespace nnlod {
namespace {

constexpr int default_cells_per_element = 8;
constexpr double max_per_axis = 1e8;

template <class Value>
std::string per_axis(const Deck& deck, const Value& value) {
  std::string text;
  for (const Index elements : deck.integers("mesh.coarse")) text += fmt::format("{} ", value(elements));
  return text;
}

std::string ones(const Deck& deck) {
  return per_axis(deck, [](Index) { return 1; });
}

std::string default_coarse(const Deck& deck) {
  const std::vector<Index> cells =
      deck.given("mesh.cells") ? deck.integers("mesh.cells") : std::vector<Index>(2);
  return cells.size() == 2 && cells[0] % 16 == 0 && cells[1] % 16 == 0 ? "16 16" : "auto";
}

std::string automatic_coarse(const Deck& deck) {
  if (!deck.given("mesh.cells")) return "16 16";
  return fmt::format("{}", fmt::join(automatic_elements(deck.integers("mesh.cells")), " "));
}

/// A key with a number per axis; `unused` stands for the other axes.
Point read_axes(const Deck& deck, const char* key, int dim, double unused) {
  const std::vector<double> values = deck.numbers(key);
  if (std::ssize(values) != dim)
    throw deck.error(key, fmt::format("mesh.coarse has {} axes; give one value for each", dim));
  Point point{unused, unused, unused};
  std::ranges::copy(values, point.begin());
  return point;
}

}  // namespace

void declare_mesh_keys(KeyTable& keys) {
  keys.integer("mesh.coarse", "16 16",
               "Coarse elements per axis. The length of the list is the dimension. `auto` divides "
               "`mesh.cells` into elements of about 8 cells per axis, or 4 in 3D. For `nn` the model gives "
               "the default.")
      .list(1, 3)
      .range(1, max_per_axis)
      .default_from("`16 16`; `auto` if that does not divide `mesh.cells`", default_coarse)
      .or_auto(automatic_coarse);
  keys.integer("mesh.cells", "",
               "Coefficient cells per axis; A is constant in each. If `mesh.coarse` does not divide them, "
               "the last element is narrower.")
      .list(1, 3)
      .range(1, max_per_axis)
      .default_from("those of the first grid file, or 8 per element", [](const Deck& deck) {
        return per_axis(deck, [](Index elements) { return default_cells_per_element * elements; });
      });
  keys.integer("mesh.refine", "4",
               "Fine cells per coefficient cell and axis. If it is unset, an ensemble with a tolerance "
               "chooses its own meshes.")
      .range(1, 4096);
  keys.number("mesh.size", "", "The edge lengths of the domain.")
      .list(1, 3)
      .range(1e-15, 1e15)
      .default_from("that of the first grid file, or 1 per axis", ones);
  keys.number("mesh.origin", "",
              "The domain's lower corner. Points, tables, formulas and results are in these map coordinates.")
      .list(1, 3)
      .range(-1e15, 1e15)
      .default_from("that of the first grid file, or 0 per axis",
                    [](const Deck& deck) { return per_axis(deck, [](Index) { return 0; }); });
  declare_grid_file(keys, "mesh.active", "A grid file in which zero and no-data mark the inactive cells.")
      .default_from("a GRDECL `field.file` that has inactive cells", [](const Deck&) { return ""; });
  keys.choice(
          "mesh.active_negative", "", {"inactive", "active"},
          "What its negative numbers mark. Unless given they are refused, since MODFLOW has both meanings.")
      .only_with("mesh.active", [](const Deck& deck) { return deck.has("mesh.active"); });
  declare_geometry_keys(keys.under("Uneven and layered grids"));
  declare_particle_keys(keys.under("Particles"));
}

void declare_anisotropy(KeyTable& keys) {
  keys.number("field.anisotropy", "",
              "A factor per axis: A is the diagonal matrix of these times the field, of whatever kind.")
      .list(1, 3)
      .range(1e-12, 1e12)
      .default_from("1 per axis", ones);
}

Mesh deck_mesh(const Deck& deck) {
  const std::vector<Index> coarse = deck.integers("mesh.coarse");
  const std::vector<Index> cells = deck.integers("mesh.cells");
  Mesh mesh{
      static_cast<int>(coarse.size()), {1, 1, 1}, {1, 1, 1}, static_cast<int>(deck.integer("mesh.refine"))};
  read_axes(deck, "mesh.cells", mesh.dim, 1);
  mesh.size = read_axes(deck, "mesh.size", mesh.dim, 1);
  mesh.origin = read_axes(deck, "mesh.origin", mesh.dim, 0);
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const std::optional<Index> width = width_of_elements(cells[axis], coarse[axis], mesh.dim);
    if (!width) {
      throw deck.error(
          "mesh.cells",
          fmt::format("{} cells along {} are no multiple of the {} elements of mesh.coarse, even with a "
                      "narrower last one, so the "
                      "meshes do not nest; give {} cells, or mesh.coarse = auto",
                      cells[axis], "xyz"[axis], coarse[axis],
                      nearest_counts(cells[axis], [&](Index count) { return count % coarse[axis] == 0; })));
    }
    if (static_cast<double>(cells[axis] * mesh.refine) > 10 * max_per_axis) {
      throw deck.error("mesh.refine", "that is more than 1e9 fine cells along an axis; lower it");
    }
    mesh.coarse[axis] = static_cast<int>(coarse[axis]);
    mesh.cells_per_element[axis] = static_cast<int>(*width);
    mesh.shortfall[axis] = static_cast<int>(*width * coarse[axis] - cells[axis]);
    if (std::abs(mesh.origin[axis]) > 1e10 * mesh.size[axis] / static_cast<double>(cells[axis])) {
      throw deck.error("mesh.origin",
                       "so far from 0, coordinates are too coarse for the cells; check it, and mesh.size");
    }
  }
  if (count_of(mesh.cells()) > max_count) {
    throw deck.error(deck.given("mesh.cells") ? "mesh.cells" : "mesh.coarse",
                     "that is more than 2e9 coefficient cells; use a coarser mesh");
  }
  return with_geometry(deck, mesh);
}

Point deck_anisotropy(const Deck& deck, int dim) { return read_axes(deck, "field.anisotropy", dim, 1); }

}  // namespace nnlod
