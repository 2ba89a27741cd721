#include "study/model_choice.hpp"

#include <fmt/ranges.h>

#include <algorithm>

#include "lod/discretization_file.hpp"
#include "lod/element_widths.hpp"
#include "study/keys/coarse_mesh.hpp"
#include "study/keys/mesh_keys.hpp"
#include "study/keys/network_keys.hpp"
#include "surrogate/model_fit.hpp"

namespace nnlod {
namespace {

/// Elements within this factor of the usual width suit a new network.
constexpr double widest_departure = 1.7;

std::string shipped_name(int dim) { return dim == 3 ? "compact-3d" : "compact-2d"; }

/// That of the shipped models, and for a line that of the paper.
Discretization usual_discretization(int dim) {
  Discretization usual;
  usual.mesh = {dim, {1, 1, 1}, Box::cube(dim, usual_width(dim)).extent, dim == 3 ? 2 : 4};
  usual.layers = dim == 3 ? 1 : 2;
  return usual;
}

/// What a model's fit depends on; not the faces, which may yet be in error.
Discretization elements_of(const Deck& deck) {
  Discretization own;
  own.mesh = deck_mesh(deck);
  own.anisotropy = deck_anisotropy(deck, own.mesh.dim);
  own.layers = static_cast<int>(deck.integer("lod.layers"));
  own.interpolation = deck.text("lod.interpolation") == "l2" ? Interpolation::l2 : Interpolation::weighted;
  return own;
}

/// The values that a model gives to the keys of a deck with these cells.
Settings defaults_of(const Discretization& trained, const Box& cells) {
  if (trained.mesh.dim != cells.dim) return {};
  Settings values{{"mesh.refine", std::to_string(trained.mesh.refine)},
                  {"lod.layers", std::to_string(trained.layers)},
                  {"lod.interpolation", trained.interpolation == Interpolation::l2 ? "l2" : "weighted"}};
  if (const std::optional<Coord> elements = elements_of_width(cells, trained.mesh.cells_per_element))
    values["mesh.coarse"] = fmt::format("{}", fmt::join(std::span(*elements).first(cells.dim), " "));
  return values;
}

Deck with_defaults(Deck deck, const Settings& values) {
  // Their own default follows the elements.
  deck = deck.with_default("mesh.cells", deck.text("mesh.cells"));
  for (const auto& [key, value] : values) deck = deck.with_default(key, value);
  return deck;
}

Deck with_usual_defaults(const Deck& deck) {
  const Box cells = deck_mesh(deck).cells();
  return with_defaults(deck, defaults_of(usual_discretization(cells.dim), cells));
}

/// Collective. Nothing if the file cannot be read, which is for its job to report.
Settings stored_defaults(const Deck& deck, const Comm& world) {
  const Box cells = deck_mesh(deck).cells();
  std::string text;
  world.agree([&] {
    try {
      if (!world.is_root()) return;
      const Hdf5Reader file(model_path(deck, "network.model"));
      text = to_text(defaults_of(read_discretization(file), cells));
    } catch (const InputError&) {
      text.clear();
    }
  });
  world.broadcast(text);
  return settings_from_text(text);
}

std::optional<std::string> fitting_name(const Discretization& discretization, bool at_own_refine) {
  const int dim = discretization.mesh.dim;
  Discretization shipped = usual_discretization(dim);
  if (at_own_refine) shipped.mesh.refine = discretization.mesh.refine;
  if (dim == 1 || !element_misfit(shipped, discretization).empty()) return std::nullopt;
  return shipped_name(dim);
}

}  // namespace

std::optional<std::string> shipped_model_for(const Discretization& discretization) {
  const std::optional<std::string> name = fitting_name(discretization, true);
  return name ? std::optional(pinned_name(*name)) : std::nullopt;
}

std::optional<std::string> nearest_shipped_model(const Discretization& discretization) {
  const int dim = discretization.mesh.dim;
  if (dim == 1 || !size_misfit(usual_discretization(dim), discretization).empty()) return std::nullopt;
  return shipped_name(dim);
}

Deck with_model_defaults(const Deck& deck, const Comm& world) {
  if (!awaits_model(deck)) return with_defaults(deck, stored_defaults(deck, world));
  const Deck usual = with_usual_defaults(deck);
  const std::optional<std::string> name = fitting_name(elements_of(usual), false);
  return name ? usual.with_default("network.model", *name) : with_tuning_defaults(deck);
}

Deck with_fitting_model(const Deck& deck) {
  if (!awaits_model(deck)) return deck;
  if (const auto name = fitting_name(elements_of(deck), false))
    return deck.with_default("network.model", *name);
  const auto name = fitting_name(elements_of(with_usual_defaults(deck)), false);
  throw deck.error(
      "network.model",
      name ? fmt::format("no shipped model fits this mesh; name {}, and the mesh follows it", *name)
           : "no shipped model fits this deck; make one with `nnlod tune`, and name its model.h5");
}

Deck with_tuning_defaults(const Deck& deck) {
  Deck usual = with_usual_defaults(deck);
  const Mesh mesh = deck_mesh(usual);
  const bool is_usual = mesh.cells_per_element == usual_discretization(mesh.dim).mesh.cells_per_element;
  // Training afresh takes too long in 3D. Elsewhere it is worth having no narrow elements.
  if (is_usual && (mesh.dim == 3 || !mesh.has_narrow_elements())) return usual;
  const std::vector<Index> cells = deck.integers("mesh.cells"), elements = automatic_elements(cells);
  for (int axis = 0; axis < mesh.dim && is_usual; ++axis) {
    const double ratio = static_cast<double>(cells[axis]) / elements[axis] / usual_width(mesh.dim);
    if (std::max(ratio, 1 / ratio) > widest_departure) return usual;
  }
  return with_patch_defaults(usual.with_default("mesh.coarse", fmt::format("{}", fmt::join(elements, " "))));
}

Deck with_patch_defaults(const Deck& deck) {
  const Mesh mesh = deck_mesh(deck);
  const std::vector<Index> cells = deck.integers("mesh.cells");
  std::vector<Index> elements = deck.integers("mesh.coarse");
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (mesh.cells_per_element[axis] > 1) continue;
    // An element needs two fine cells.
    if (mesh.refine == 1) elements[axis] = ceil_div(cells[axis], 2);
    if (!suits_elements(cells[axis])) elements[axis] = patch_elements_for(cells)[axis];
  }
  return with_defaults(deck, {{"mesh.coarse", fmt::format("{}", fmt::join(elements, " "))}});
}

}  // namespace nnlod
