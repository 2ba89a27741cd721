#include "study/keys/discretization_keys.hpp"

#include <fmt/ranges.h>

#include "solvers/linalg/sparse_solver.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/coarse_mesh.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/keys/site_keys.hpp"

namespace nnlod {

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
      .or_auto([](const Deck& deck) { return has_cell_boundaries(deck) ? "true" : "false"; });
}

Discretization deck_discretization(const Deck& deck) {
  const Mesh mesh = deck_mesh(deck);
  return {{mesh, deck_faces(deck, mesh.dim), deck_anisotropy(deck, mesh.dim)},
          static_cast<int>(deck.integer("lod.layers")),
          deck.text("lod.interpolation") == "weighted" ? Interpolation::weighted : Interpolation::l2};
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
