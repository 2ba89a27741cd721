#include "study/keys/discretization_keys.hpp"

#include "study/keys/all_keys.hpp"
#include "study/keys/problem_keys.hpp"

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

double count_of(const Box& box) { return 1.0 * box.extent[0] * box.extent[1] * box.extent[2]; }

}  // namespace

void declare_mesh_keys(KeyTable& keys) {
  keys.integer("mesh.coarse", "16 16", "Coarse elements per axis. The length of the list is the dimension.")
      .list(1, 3)
      .range(1, 1e7);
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
      .default_from("1 per axis", [](const Deck& deck) { return per_axis(deck, [](Index) { return 1; }); });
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
}

Mesh deck_mesh(const Deck& deck) {
  const std::vector<Index> coarse = deck.integers("mesh.coarse");
  for (const char* key : {"mesh.cells", "mesh.size"}) {
    if (deck.texts(key).size() == coarse.size()) continue;
    throw deck.error(key, fmt::format("mesh.coarse has {} axes; give one value for each", coarse.size()));
  }
  const std::vector<Index> cells = deck.integers("mesh.cells");
  Mesh mesh{
      static_cast<int>(coarse.size()), {1, 1, 1}, {1, 1, 1}, static_cast<int>(deck.integer("mesh.refine"))};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (cells[axis] % coarse[axis] != 0) {
      throw deck.error(
          "mesh.cells",
          fmt::format("{} cells along {} are no multiple of the {} elements of mesh.coarse, so the "
                      "meshes do not nest; change one of the two",
                      cells[axis], "xyz"[axis], coarse[axis]));
    }
    if (static_cast<double>(cells[axis] * mesh.refine) > 10 * max_per_axis) {
      throw deck.error("mesh.refine", "that is more than 1e9 fine cells along an axis; lower it");
    }
    mesh.coarse[axis] = static_cast<int>(coarse[axis]);
    mesh.cells_per_element[axis] = static_cast<int>(cells[axis] / coarse[axis]);
    mesh.size[axis] = deck.numbers("mesh.size")[axis];
  }
  if (count_of(mesh.cells()) > max_count) {
    throw deck.error(deck.given("mesh.cells") ? "mesh.cells" : "mesh.coarse",
                     "that is more than 2e9 coefficient cells; use a coarser mesh");
  }
  if (count_of({mesh.dim, mesh.fine_per_element()}) > 1e7) {
    throw deck.error("mesh.refine",
                     "that is more than 1e7 fine cells in an element; lower it, or raise mesh.coarse");
  }
  return mesh;
}

Discretization deck_discretization(const Deck& deck) {
  const Mesh mesh = deck_mesh(deck);
  const Discretization discretization{
      mesh, static_cast<int>(deck.integer("lod.layers")), deck_faces(deck, mesh.dim),
      deck.text("lod.interpolation") == "weighted" ? Interpolation::weighted : Interpolation::l2};
  if (count_of(mesh.coarse_nodes()) * count_of(discretization.patch_nodes().nodes()) > max_count) {
    throw deck.error("lod.layers",
                     "the coarse matrix would have more than 2e9 entries; lower it, or mesh.coarse");
  }
  return discretization;
}

PatchPath deck_patch_path(const Deck& deck) {
  if (deck.text("lod.condense") == "auto") return PatchPath::automatic;
  return deck.boolean("lod.condense") ? PatchPath::condensed : PatchPath::assembled;
}

Settings discretization_settings(const Deck& deck) {
  Settings settings = deck.settings({"mesh", "lod.layers", "lod.interpolation"});
  const Discretization discretization = deck_discretization(deck);
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face) {
    settings[std::string("problem.") + face_names[face]] =
        discretization.faces[face] == FaceType::dirichlet ? "dirichlet" : "neumann";
  }
  return settings;
}

}  // namespace nnlod
