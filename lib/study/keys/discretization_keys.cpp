#include "study/keys/discretization_keys.hpp"

#include <fmt/ranges.h>

#include "domain/geometry.hpp"
#include "domain/history.hpp"
#include "lod/unresolved_data.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/coarse_mesh.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/keys/site_keys.hpp"

namespace nnlod {
namespace {

/// The deck's mesh, with fewer fine cells if it has so many that a look at each would be slow.
Mesh probing_mesh(const Deck& deck) {
  constexpr double most_cells = 4e6;
  Mesh mesh = deck_mesh(deck);
  if (mesh.has_narrow_elements()) {
    while (mesh.refine > 1 && count_of(mesh.fine_cells()) > most_cells) mesh.refine /= 2;
    return mesh;
  }
  Coord fine = mesh.fine_per_element();
  while (count_of({mesh.dim, mesh.coarse * fine}) > most_cells && std::ranges::max(fine) > 4)
    *std::ranges::max_element(fine) /= 2;
  mesh.cells_per_element = fine;
  mesh.refine = 1;
  return mesh;
}

/// Even a constant source lifts u inside each element, and the probes of `lod` miss that without its
/// corrector. On five elements per axis they were up to 70% off.
bool has_probes_on_few_elements(const Deck& deck) {
  constexpr Index enough_elements = 16;
  const auto names_lod = [&](const char* key) {
    const auto is_lod = [](const std::string& name) { return name.starts_with("lod"); };
    return deck.keys().find(key) != nullptr && deck.given(key) &&
           std::ranges::any_of(deck.texts(key), is_lod);
  };
  return std::ranges::any_of(std::array{"solve.methods", "ensemble.methods", "ensemble.levels"}, names_lod) &&
         !(deck.names("probe").empty() && deck.names("box").empty()) &&
         std::ranges::min(deck.integers("mesh.coarse")) < enough_elements;
}

/// `section` is "problem", or that of a case.
bool has_formula_to_correct(const Deck& deck, const std::string& section) {
  const auto dim = static_cast<int>(deck.integers("mesh.coarse").size());
  const auto text = [&](const std::string& part) {
    return deck.has(section + part) ? deck.text(section + part) : "";
  };
  Domain domain;
  Problem problem{0.0, {}, {}};
  if (!text(".source").empty()) problem.source = {section + ".source", text(".source"), dim, true};
  for (int face = 0; face < 2 * dim; ++face) {
    const std::string part = std::string(".") + face_names[face], value = text(part);
    if (!value.starts_with("neumann")) continue;
    domain.faces[face] = FaceType::neumann;
    problem.face_values[face] = {section + part, value.substr(value.find(' ') + 1), dim, true};
  }
  // A formula in t may be narrow at any time.
  if (has_formula_in_time(problem)) return true;
  const bool has_load =
      !problem.source.is_zero() || !std::ranges::all_of(problem.face_values, &Expression::is_zero);
  if (has_load && has_probes_on_few_elements(deck)) return true;
  if (is_constant(problem)) return false;
  domain.mesh = probing_mesh(deck);
  try {
    return std::ranges::count(unresolved_loads(domain, problem, Comm::self()), true) > 0;
  } catch (const InputError&) {
    return true;  // It has a pole, perhaps in an inactive cell. Otherwise reading the problem refuses it.
  }
}

bool needs_source_correctors(const Deck& deck) {
  if (has_cell_boundaries(deck) || !deck.names("well").empty() || deck.has("problem.well_table") ||
      deck.has("problem.source_file") || deck.has("problem.source_table"))
    return true;
  for (const std::string& name : deck.names("case")) {
    const std::string section = "case." + name;
    if ((deck.has(section + ".wells") && !deck.contains(section + ".wells", "none")) ||
        deck.has(section + ".well_table") || has_formula_to_correct(deck, section))
      return true;
  }
  return has_formula_to_correct(deck, "problem");
}

}  // namespace

void declare_lod_keys(KeyTable& keys) {
  keys.integer("lod.layers", "2", "The radius of a patch: the rings of elements around its central one.")
      .range(1, 256);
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
               "is `true` with wells, `fixed`, `leakage`, a source file or table, or a formula that has t or "
               "that the elements do not resolve; and with any load for probes and boxes by `lod` on fewer "
               "than 16 "
               "elements along an axis.")
      .or_auto([](const Deck& deck) { return needs_source_correctors(deck) ? "true" : "false"; });
}

Discretization deck_discretization(const Deck& deck) {
  const Mesh mesh = deck_mesh(deck);
  if (mesh.has_narrow_elements() && deck.has("problem.face_nodes") &&
      deck.text("problem.face_nodes") == "coarse")
    throw deck.error("problem.face_nodes", "that needs a mesh.coarse which divides mesh.cells; remove it");
  return {{mesh, deck_faces(deck, mesh.dim), deck_anisotropy(deck, mesh.dim)},
          static_cast<int>(deck.integer("lod.layers")),
          deck.text("lod.interpolation") == "weighted" ? Interpolation::weighted : Interpolation::l2};
}

void require_patches(const Deck& deck, const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  if (mesh.geometry) throw InputError("PG-LOD cannot state {}; use the method fv", beyond_elements(mesh));
  const std::vector<Index> cells = deck.integers("mesh.cells");
  for (int axis = 0; axis < mesh.dim && !deck.given("mesh.coarse"); ++axis) {
    if (mesh.cells_per_element[axis] > 1 || suits_elements(cells[axis])) continue;
    throw deck.error(
        "mesh.cells",
        fmt::format(
            "no coarse mesh divides these cells; set mesh.coarse = {}, whose last elements are narrower",
            fmt::join(patch_elements_for(cells), " ")));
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

void require_affordable_patches(const Deck& deck, const Discretization& discretization) {
  // A few seconds of one core.
  constexpr double most_multiplications = 5e10;
  const Mesh& mesh = discretization.mesh;
  if (mesh.dim < 3 || deck.given("mesh.refine") || mesh.refine != deck.integer("mesh.refine")) return;
  Box patch = discretization.patch_elements();
  for (int axis = 0; axis < 3; ++axis)
    patch.extent[axis] = std::min(patch.extent[axis], mesh.coarse[axis]) * mesh.fine_per_element()[axis];
  // The last merges of a patch's nested dissection are dense on its cross-section.
  const double section = count_of(patch.nodes()) / (std::ranges::max(patch.extent) + 1);
  if (10 * std::pow(section, 3) * count_of(mesh.elements()) <= most_multiplications) return;
  throw deck.error(
      "mesh.refine",
      fmt::format(
          "PG-LOD would factor {} patches of up to {} fine cells for every sample, which takes far longer "
          "than "
          "the method fem; solve by that, or give mesh.refine: each halving is about 50 times as fast",
          mesh.elements().count(), fmt::join(patch.extent, " x ")));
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
