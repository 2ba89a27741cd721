#include "study/keys/discretization_keys.hpp"

#include <fmt/ranges.h>

#include "linalg/sparse_solver.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/coarse_mesh.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/keys/site_keys.hpp"

namespace nnlod {
namespace {

constexpr int default_cells_per_element = 8;
constexpr double max_per_axis = 1e8;
/// PETSc's indices have 32 bits.
constexpr double max_count = 2e9;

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

double count_of(const Box& box) { return 1.0 * box.extent[0] * box.extent[1] * box.extent[2]; }

}  // namespace

void declare_mesh_keys(KeyTable& keys) {
  keys.integer("mesh.coarse", "16 16",
               "Coarse elements per axis. The length of the list is the dimension. `auto` divides "
               "`mesh.cells` into elements of about 8 cells per axis, or 4 in 3D.")
      .list(1, 3)
      .range(1, max_per_axis)
      .default_from("`16 16`; `auto` if that does not divide `mesh.cells`", default_coarse)
      .or_auto(automatic_coarse);
  keys.integer("mesh.cells", "", "Coefficient cells per axis: a multiple of `mesh.coarse`.")
      .list(1, 3)
      .range(1, max_per_axis)
      .default_from("8 per element", [](const Deck& deck) {
        return per_axis(deck, [](Index elements) { return default_cells_per_element * elements; });
      });
  keys.integer("mesh.refine", "4", "Fine cells per coefficient cell and axis.").range(1, 4096);
  keys.number("mesh.size", "", "The edge lengths of the domain.")
      .list(1, 3)
      .range(1e-15, 1e15)
      .default_from("1 per axis", ones);
  keys.number("mesh.origin", "",
              "The domain's lower corner. Points, tables, formulas and results are in these map coordinates.")
      .list(1, 3)
      .range(-1e15, 1e15)
      .default_from("0 per axis", [](const Deck& deck) { return per_axis(deck, [](Index) { return 0; }); })
      .unrecorded_at_default();
  declare_grid_file(keys, "mesh.active", "A grid file in which zero and no-data mark the inactive cells.");
}

void declare_anisotropy(KeyTable& keys) {
  keys.number("field.anisotropy", "",
              "A factor per axis: A is the diagonal matrix of these times the field, of whatever kind.")
      .list(1, 3)
      .range(1e-12, 1e12)
      .default_from("1 per axis", ones)
      .unrecorded_at_default();
}

void declare_lod_keys(KeyTable& keys) {
  keys.integer("lod.layers", "2", "The radius of a patch, in elements.").range(1, 256);
  keys.boolean(
          "lod.condense", "auto",
          "`true` hands KSP the condensed patch system, `false` the assembled sparse one. `auto` takes the "
          "faster, which is the condensed one unless it needs too much memory.")
      .or_words({"auto"});
  keys.choice("lod.interpolation", "l2", {"l2", "weighted"},
              "The interpolation I_H. `weighted` projects in the A-weighted product, and suits channels and "
              "high contrast.");
  keys.boolean("lod.source_correctors", "auto",
               "Whether the load of sources, wells and Neumann faces is also corrected on each patch. `auto` "
               "is `true` with `fixed` or `leakage`, and otherwise `false`.")
      .or_auto([](const Deck& deck) { return has_cell_boundaries(deck) ? "true" : "false"; })
      .unrecorded_at_default();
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
    if (cells[axis] % coarse[axis] != 0) {
      throw deck.error(
          "mesh.cells",
          fmt::format("{} cells along {} are no multiple of the {} elements of mesh.coarse, so the "
                      "meshes do not nest; give {} cells, or mesh.coarse = auto",
                      cells[axis], "xyz"[axis], coarse[axis],
                      nearest_counts(cells[axis], [&](Index count) { return count % coarse[axis] == 0; })));
    }
    if (static_cast<double>(cells[axis] * mesh.refine) > 10 * max_per_axis) {
      throw deck.error("mesh.refine", "that is more than 1e9 fine cells along an axis; lower it");
    }
    mesh.coarse[axis] = static_cast<int>(coarse[axis]);
    mesh.cells_per_element[axis] = static_cast<int>(cells[axis] / coarse[axis]);
    if (std::abs(mesh.origin[axis]) > 1e10 * mesh.size[axis] / static_cast<double>(cells[axis])) {
      throw deck.error("mesh.origin",
                       "so far from 0, coordinates are too coarse for the cells; check it, and mesh.size");
    }
  }
  if (count_of(mesh.cells()) > max_count) {
    throw deck.error(deck.given("mesh.cells") ? "mesh.cells" : "mesh.coarse",
                     "that is more than 2e9 coefficient cells; use a coarser mesh");
  }
  return mesh;
}

Discretization deck_discretization(const Deck& deck) {
  const Mesh mesh = deck_mesh(deck);
  return {mesh, static_cast<int>(deck.integer("lod.layers")), deck_faces(deck, mesh.dim),
          deck.text("lod.interpolation") == "weighted" ? Interpolation::weighted : Interpolation::l2,
          read_axes(deck, "field.anisotropy", mesh.dim, 1)};
}

void require_patches(const Deck& deck, const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  // Without refinement an element needs two cells, and the least count that has two such elements is 4.
  const auto fits = [&](Index cells) {
    return mesh.refine > 1 || cells < 4 ? suits_elements(cells) : automatic_elements({cells})[0] < cells;
  };
  std::vector<std::string> remedies;
  for (int axis = 0; axis < mesh.dim && !deck.given("mesh.coarse"); ++axis) {
    const Index cells = mesh.cells().extent[axis];
    if (fits(cells) || mesh.cells_per_element[axis] > 1) continue;
    remedies.push_back(fmt::format("{} along {}", nearest_counts(cells, fits), "xyz"[axis]));
  }
  if (!remedies.empty()) {
    throw deck.error("mesh.cells", fmt::format("no coarse mesh divides these cells, which PG-LOD needs; use "
                                               "the method fem, or the nearest counts that fit: {}",
                                               fmt::join(remedies, ", and ")));
  }
  if (count_of({mesh.dim, mesh.fine_per_element()}) > 1e7) {
    throw deck.error("mesh.refine",
                     "that is more than 1e7 fine cells in an element; lower it, or raise mesh.coarse");
  }
  if (count_of(mesh.coarse_nodes()) * count_of(discretization.patch_nodes().nodes()) > max_count) {
    throw deck.error("lod.layers",
                     "the coarse matrix would have more than 2e9 entries; lower it, or mesh.coarse");
  }
  require_patch_resolution(mesh);
  SparseSolver::check_options("corrector");
}

PatchPath deck_patch_path(const Deck& deck) {
  if (deck.text("lod.condense") == "auto") return PatchPath::automatic;
  return deck.boolean("lod.condense") ? PatchPath::condensed : PatchPath::assembled;
}

Settings discretization_settings(const Deck& deck) {
  Settings settings = deck.settings({"mesh", "lod.layers", "lod.interpolation", "field.anisotropy"});
  // The field's settings hold the mask.
  record_grid_file(settings, "mesh.active", {});
  const Discretization discretization = deck_discretization(deck);
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face) {
    settings[std::string("problem.") + face_names[face]] =
        discretization.faces[face] == FaceType::dirichlet ? "dirichlet" : "neumann";
  }
  return settings;
}

}  // namespace nnlod
