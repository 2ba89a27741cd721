#include "surrogate/model_fit.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <vector>

#include "lod/element_widths.hpp"
#include "surrogate/network/symmetry.hpp"

namespace nnlod {
namespace {

struct Misfit {
  std::string reason;
  /// Keys with values that remove it; empty if the deck must state another problem.
  std::string remedy = {};
};

template <class T>
std::string axes_text(const std::array<T, 3>& values, int dim, const char* separator) {
  std::string text = fmt::format("{:.7g}", static_cast<double>(values[0]));
  for (int a = 1; a < dim; ++a) text += fmt::format("{}{:.7g}", separator, static_cast<double>(values[a]));
  return text;
}

Misfit key_misfit(const char* key, const auto& trained, const auto& wanted) {
  return {fmt::format("{} = {}, not {}", key, trained, wanted), fmt::format("{} = {}", key, trained)};
}

std::vector<Misfit> size_misfits(const Discretization& trained, const Discretization& wanted) {
  const int dim = trained.mesh.dim;
  if (dim != wanted.mesh.dim)
    return {{fmt::format("dimension {}, not {} (mesh.coarse)", dim, wanted.mesh.dim)}};
  std::vector<Misfit> misfits;
  const Coord& width = trained.mesh.cells_per_element;
  if (width != wanted.mesh.cells_per_element) {
    misfits.push_back({fmt::format("{} cells per element, not {}", axes_text(width, dim, " x "),
                                   axes_text(wanted.mesh.cells_per_element, dim, " x "))});
    if (const std::optional<Coord> elements = elements_of_width(wanted.mesh.cells(), width))
      misfits.back().remedy = "mesh.coarse = " + axes_text(*elements, dim, " ");
  }
  if (trained.layers != wanted.layers)
    misfits.push_back(key_misfit("lod.layers", trained.layers, wanted.layers));
  return misfits;
}

/// Of the elements that the cells of `wanted` would make at the trained width.
std::optional<Misfit> shape_misfit(const Discretization& trained, Discretization wanted) {
  Mesh& mesh = wanted.mesh;
  const int dim = mesh.dim;
  const Point cell = mesh.spacing(mesh.cells());
  mesh = {dim, {1, 1, 1}, trained.mesh.cells_per_element};
  for (int a = 0; a < dim; ++a) mesh.size[a] = cell[a] * mesh.cells_per_element[a];
  if (std::ranges::equal(proportions(trained), proportions(wanted), same_length)) return std::nullopt;
  const std::string ratio = axes_text(proportions(trained), dim, " : ");
  if (trained.anisotropy == Point{1, 1, 1} && wanted.anisotropy == Point{1, 1, 1}) {
    return Misfit{fmt::format("elements of aspect ratio {}, not {} (mesh.size over mesh.cells)", ratio,
                              axes_text(proportions(wanted), dim, " : "))};
  }
  return Misfit{fmt::format(
      "field.anisotropy = {} on elements of {}, not {} on elements of {}; the edges over the roots of the "
      "anisotropy must keep the ratio {}",
      axes_text(trained.anisotropy, dim, " "), axes_text(trained.mesh.size_of({0, 0, 0}), dim, " x "),
      axes_text(wanted.anisotropy, dim, " "), axes_text(mesh.size, dim, " x "), ratio)};
}

std::vector<Misfit> element_misfits(const Discretization& trained, const Discretization& wanted) {
  std::vector<Misfit> misfits = size_misfits(trained, wanted);
  if (trained.mesh.dim != wanted.mesh.dim) return misfits;
  if (trained.mesh.refine != wanted.mesh.refine)
    misfits.push_back(key_misfit("mesh.refine", trained.mesh.refine, wanted.mesh.refine));
  const auto name = [](const Discretization& one) {
    return one.interpolation == Interpolation::l2 ? "l2" : "weighted";
  };
  if (trained.interpolation != wanted.interpolation)
    misfits.push_back(key_misfit("lod.interpolation", name(trained), name(wanted)));
  if (const std::optional<Misfit> shape = shape_misfit(trained, wanted)) misfits.push_back(*shape);
  return misfits;
}

std::string joined(const std::vector<Misfit>& misfits, std::string Misfit::*part, const char* separator) {
  std::string text;
  for (const Misfit& misfit : misfits) text.append(text.empty() ? "" : separator).append(misfit.*part);
  return text;
}

}  // namespace

Point proportions(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Point edges = isotropic_edges(discretization);
  return {1, mesh.dim > 1 ? edges[1] / edges[0] : 1, mesh.dim > 2 ? edges[2] / edges[0] : 1};
}

std::string size_misfit(const Discretization& trained, const Discretization& wanted) {
  return joined(size_misfits(trained, wanted), &Misfit::reason, "; ");
}

std::string element_misfit(const Discretization& trained, const Discretization& wanted) {
  return joined(element_misfits(trained, wanted), &Misfit::reason, "; ");
}

std::string deck_conflict(const Discretization& trained, const Discretization& wanted) {
  const std::vector<Misfit> misfits = element_misfits(trained, wanted);
  if (misfits.empty()) return {};
  const bool has_remedy = std::ranges::none_of(misfits, [](const Misfit& one) { return one.remedy.empty(); });
  return fmt::format("{}; {}let the program make a model for this deck, with network.model = auto",
                     joined(misfits, &Misfit::reason, "; "),
                     has_remedy ? "set " + joined(misfits, &Misfit::remedy, " and ") + ", or " : "");
}

}  // namespace nnlod
