#include "study/keys/geometry_keys.hpp"

#include <fmt/ranges.h>

#include <numbers>
#include <numeric>

#include "domain/geometry.hpp"
#include "field/barrier_table.hpp"
#include "formats/file_geometry.hpp"
#include "io/hash.hpp"
#include "study/keys/field_file_keys.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/mesh_keys.hpp"
#include "text/numbers.hpp"

namespace nnlod {
namespace {

std::string key_along(const char* stem, int axis) { return fmt::format("{}_{}", stem, "xyz"[axis]); }

std::vector<std::string> geometry_keys() {
  std::vector<std::string> keys{"mesh.rotation", "mesh.top", "mesh.bottom", "mesh.barriers",
                                "mesh.file_geometry"};
  for (const char* stem : {"mesh.spacing", "mesh.multiplier", "field.anisotropy"}) {
    for (int axis = 0; axis < 3; ++axis) keys.push_back(key_along(stem, axis));
  }
  return keys;
}

bool has_geometry_keys(const Deck& deck) {
  return std::ranges::any_of(geometry_keys(), [&](const std::string& key) { return deck.given(key); });
}

class GeometryReader {
 public:
  GeometryReader(const Deck& deck, const Mesh& box)
      : deck_(deck), geometry_(std::make_shared<Geometry>(*geometry_of(box))), mesh_(box) {
    mesh_.geometry = geometry_;
  }

  /// Null if the keys state no more than the box.
  std::shared_ptr<const Geometry> read() {
    for (int axis = 0; axis < 3; ++axis) read_spacing(axis);
    read_rotation();
    if (deck_.has("mesh.file_geometry") && deck_.boolean("mesh.file_geometry")) read_field_file();
    if (deck_.has("mesh.top") || deck_.has("mesh.bottom")) read_layers();
    if (!geometry_->top.empty()) finish_layers();
    for (int axis = 0; axis < 3; ++axis) {
      read_factors(key_along("field.anisotropy", axis), axis, geometry_->anisotropies[axis]);
      read_factors(key_along("mesh.multiplier", axis), axis, geometry_->multipliers[axis]);
    }
    if (deck_.has("mesh.barriers"))
      add_barriers(read_table(deck_.text("mesh.barriers"), decimal_mark(deck_)), mesh_, *geometry_);
    bool is_box = geometry_->rotation == 0;
    for (int axis = 0; axis < 3; ++axis) {
      is_box = is_box && geometry_->is_even(axis) && geometry_->anisotropies[axis].empty() &&
               geometry_->multipliers[axis].empty() && geometry_->resistances[axis].empty();
    }
    return is_box ? nullptr : geometry_;
  }

 private:
  void require_axis(const std::string& key, int axis) const {
    if (axis >= mesh_.dim)
      throw deck_.error(key, fmt::format("the mesh is {}D; remove the key, or give mesh.cells", mesh_.dim));
  }

  void read_spacing(int axis) {
    const std::string key = key_along("mesh.spacing", axis);
    if (!deck_.has(key)) return;
    require_axis(key, axis);
    const std::vector<double> widths = deck_.numbers(key);
    const int cells = geometry_->cells.extent[axis];
    if (std::ssize(widths) != cells) {
      throw deck_.error(key, fmt::format("these are {} widths, but mesh.cells has {} along {}; give one each",
                                         widths.size(), cells, "xyz"[axis]));
    }
    std::vector<double>& edges = geometry_->edges[axis];
    std::partial_sum(widths.begin(), widths.end(), edges.begin() + 1);
    if (std::abs(edges.back() / mesh_.size[axis] - 1) > 1e-6) {
      throw deck_.error(key,
                        fmt::format("the widths add up to {:.12g}, but mesh.size has {:.12g}; correct one",
                                    edges.back(), mesh_.size[axis]));
    }
  }

  void read_rotation() {
    if (!deck_.has("mesh.rotation")) return;
    require_axis("mesh.rotation", 1);
    geometry_->rotation = std::fmod(deck_.number("mesh.rotation"), 360) * std::numbers::pi / 180;
  }

  void read_field_file() {
    const FileFieldOptions field = file_field_options(deck_);
    GridRequest request = field.request;
    if (!field.tensor.empty()) request.variable = field.tensor[0];
    const std::unique_ptr<GridFile> file = open_grid_file(field.files[0], request);
    const GridLayout layout(*file, request, field.selection, mesh_.cells());
    if (layout.cells() == mesh_.cells()) take_geometry(*file, layout, request.ignored, *geometry_);
  }

  template <class Read>
  auto read_file(const std::string& key, const Read& read_grid) const {
    std::vector<std::string> warnings;
    try {
      return read_grid(site_grid(deck_, key), warnings);
    } catch (const InputError& error) {
      throw site_grid_error(key, error);
    }
  }

  const Site& outline() {
    if (outline_) return *outline_;
    if (!deck_.has("mesh.active")) return outline_.emplace();
    const auto mask = [&](const SiteGrid& grid, auto& warnings) { return read_mask(grid, mesh_, warnings); };
    return outline_.emplace(mesh_.cells(), read_file("mesh.active", mask));
  }

  /// A value per cell, or one for each cell of the plan; NaN where the file has none.
  std::vector<double> elevations(const std::string& key) const {
    if (!deck_.has(key)) throw deck_.error(key, "layers need both mesh.top and mesh.bottom; give it too");
    const Coord& extent = geometry_->cells.extent;
    if (const auto level = to_decimal(deck_.text(key)))
      return std::vector(Index{extent[0]} * extent[1], *level);
    return read_file(key, [&](const SiteGrid& grid, auto& warnings) {
      Mesh plan = mesh_;
      if (mesh_.dim == 3 && extent[2] > 1 &&
          open_grid_file(grid.file, grid.request)->count() == mesh_.cells().slice_size()) {
        plan = {2, {extent[0], extent[1], 1}, {1, 1, 1}, 1, mesh_.size, mesh_.origin, geometry_};
      }
      return read_values_or_gaps(grid, plan, warnings).values;
    });
  }

  void read_layers() {
    if (deck_.has("mesh.spacing_z"))
      throw deck_.error("mesh.spacing_z",
                        "mesh.top and mesh.bottom also give the layers; remove one of the two");
    std::vector<double> top = elevations("mesh.top"), bottom = elevations("mesh.bottom");
    const Index count = geometry_->cells.count();
    if (std::ssize(bottom) != count)
      throw deck_.error("mesh.bottom",
                        "the mesh has several layers; give a file with the bottom of every cell");
    top.insert(top.begin(), bottom.begin() + std::ssize(top), bottom.end());
    geometry_->top = std::move(top);
    geometry_->bottom = std::move(bottom);
  }

  InputError layer_error(const Coord& cell, const std::string& fault) const {
    const Coord from_one = cell + Coord{1, 1, 1};
    return deck_.error(deck_.has("mesh.bottom") ? "mesh.bottom" : "field.file",
                       fmt::format("cell ({}) from the lower corner {}",
                                   fmt::join(std::span(from_one).first(mesh_.dim), ", "), fault));
  }

  void finish_layers() {
    Geometry& geometry = *geometry_;
    const char* order = "if the highest layer comes first, set mesh.top_flip and mesh.bottom_flip to z";
    const Site& site = outline();
    for (const Coord cell : geometry.cells) {
      const double thickness = geometry.width(cell, 2);
      if (thickness > 0 && std::isfinite(thickness)) continue;
      if (site.is_active(cell)) {
        throw layer_error(cell, fmt::format("has its top at {} and its bottom at {}; give it a thickness, or "
                                            "leave it out with mesh.active; {}",
                                            geometry.top_of(cell), geometry.bottom_of(cell), order));
      }
      geometry.top[geometry.cells.index(cell)] = geometry.bottom[geometry.cells.index(cell)] = 0;
    }
    double lowest = HUGE_VAL, highest = -HUGE_VAL;
    for (const Coord cell : geometry.cells) {
      if (!site.is_active(cell)) continue;
      lowest = std::min(lowest, geometry.bottom_of(cell));
      highest = std::max(highest, geometry.top_of(cell));
      const Coord below = cell - Coord{0, 0, 1};
      if (cell[2] > 0 && site.is_active(below) &&
          geometry.top_of(below) - geometry.bottom_of(cell) > 0.01 * geometry.width(cell, 2))
        throw layer_error(cell, fmt::format("overlaps the one below it; correct the elevations; {}", order));
    }
    if (mesh_.dim < 3) return;
    geometry.origin[2] = lowest;
    for (int edge = 0; edge <= geometry.cells.extent[2]; ++edge)
      geometry.edges[2][edge] = (highest - lowest) * edge / geometry.cells.extent[2];
  }

  void read_factors(const std::string& key, int axis, std::vector<double>& factors) {
    if (!deck_.has(key)) return;
    require_axis(key, axis);
    if (!factors.empty()) throw deck_.error(key, "field.file has multipliers too; remove one of the two");
    const Site& site = outline();
    factors = read_file(key, [&](const SiteGrid& grid, auto& warnings) {
      return read_cell_values(grid, mesh_, site, warnings).values;
    });
    for (const Coord cell : geometry_->cells) {
      double& factor = factors[geometry_->cells.index(cell)];
      if (!site.is_active(cell)) factor = 1;
      if (!(factor >= 0 && factor <= 1e12))
        throw deck_.error(key, fmt::format("it holds {}; give factors from 0 to 1e12", factor));
    }
    if (std::ranges::count(factors, 1.0) == std::ssize(factors)) factors.clear();
  }

  const Deck& deck_;
  std::shared_ptr<Geometry> geometry_;
  /// With the geometry as far as it has been read.
  Mesh mesh_;
  std::optional<Site> outline_;
};

/// The geometry that this thread read last, and the keys that it was read from.
struct LastGeometry {
  Settings keys;
  std::shared_ptr<const Geometry> geometry;
};
thread_local LastGeometry last_geometry;

}  // namespace

void declare_geometry_keys(KeyTable& keys) {
  for (int axis = 0; axis < 3; ++axis) {
    keys.number(key_along("mesh.spacing", axis), "",
                fmt::format("The width of each cell along {}, from the origin on.", "xyz"[axis]))
        .list()
        .range(1e-15, 1e15);
  }
  const auto is_number = [](const std::string& text) { return to_decimal(text).has_value(); };
  declare_grid_file(
      keys, "mesh.top",
      "The top of the highest layer, as a number or a grid file; or a grid file with the top of "
      "every cell.")
      .or_name(is_number);
  declare_grid_file(keys, "mesh.bottom",
                    "A grid file with the bottom of every cell, the lowest layer first; a number serves for "
                    "one layer. In 1D and 2D, top and bottom give the aquifer its thickness.")
      .or_name(is_number);
  keys.number("mesh.rotation", "", "Degrees by which the grid is turned anticlockwise about `mesh.origin`.")
      .range(-360, 360);
  keys.path("mesh.barriers", "",
            "A table of thin barriers between cells: a point x, y, z in one cell, a point x2, y2, z2 in its "
            "neighbour, and `leakance`, the barrier's conductivity over its thickness.");
  for (int axis = 0; axis < 3; ++axis) {
    declare_grid_file(keys, key_along("mesh.multiplier", axis),
                      fmt::format("A grid file with a factor on the conductance from each cell to the next "
                                  "along {}.",
                                  "xyz"[axis]));
  }
  for (int axis = 0; axis < 3; ++axis) {
    declare_grid_file(
        keys, key_along("field.anisotropy", axis),
        fmt::format("A grid file with a factor on A along the grid's {} axis, in each cell.", "xyz"[axis]));
  }
  keys.boolean("mesh.file_geometry", "",
               "Whether the layers and multipliers are those of a GRDECL `field.file`.")
      .default_from("true if it has any that a box of equal cells lacks", [](const Deck&) { return ""; })
      .only_with("field.file", [](const Deck& deck) { return deck.has("field.file"); });
}

Deck with_spacing_defaults(const Deck& deck) {
  std::vector<std::vector<double>> spacings(3);
  for (int axis = 0; axis < 3; ++axis) spacings[axis] = deck.numbers(key_along("mesh.spacing", axis));
  while (!spacings.empty() && spacings.back().empty()) spacings.pop_back();
  if (spacings.empty()) return deck;
  std::vector<std::size_t> cells;
  std::vector<double> size;
  for (const std::vector<double>& widths : spacings) {
    if (widths.empty()) return deck;
    cells.push_back(widths.size());
    size.push_back(std::accumulate(widths.begin(), widths.end(), 0.0));
  }
  Deck filled = deck;
  if (!deck.given("mesh.cells")) {
    // A grid file may yet tell of further axes.
    if (cells.size() < 3 && (deck.has("field.file") || deck.has("field.mean_file"))) return deck;
    filled = filled.with("mesh.cells", fmt::format("{}", fmt::join(cells, " ")), "mesh.spacing_x");
  }
  const std::size_t dim = filled.texts("mesh.cells").size();
  // The layers' elevations take the place of this length.
  if (dim == 3 && size.size() == 2 && deck.has("mesh.bottom")) size.push_back(1);
  if (deck.given("mesh.size") || size.size() != dim) return filled;
  return filled.with("mesh.size", fmt::format("{}", fmt::join(size, " ")), "mesh.spacing_x");
}

void load_geometry(const Deck& deck, const Comm& world) {
  last_geometry = {};
  if (has_geometry_keys(deck)) world.agree([&] { deck_mesh(deck); });
}

Mesh with_geometry(const Deck& deck, Mesh mesh) {
  if (!has_geometry_keys(deck)) return mesh;
  std::vector<std::string> names = geometry_keys();
  names.insert(names.end(), {"mesh.cells", "mesh.size", "mesh.origin", "mesh.active", "field.file"});
  if (Settings keys = deck.resolved(names); keys != last_geometry.keys)
    last_geometry = {std::move(keys), GeometryReader(deck, mesh).read()};
  mesh.geometry = last_geometry.geometry;
  if (mesh.geometry && mesh.dim == 3) {
    mesh.origin[2] = mesh.geometry->origin[2];
    mesh.size[2] = mesh.geometry->edges[2].back();
  }
  return mesh;
}

void record_geometry(Settings& settings, const Mesh& mesh) {
  if (!mesh.geometry) return;
  const Geometry& geometry = *mesh.geometry;
  std::uint64_t hash = hash_values(std::array{geometry.rotation}, 0);
  const auto add = [&](const std::vector<double>& values) {
    hash = hash_values(values, hash_values(std::array{values.size()}, hash));
  };
  add(geometry.top);
  add(geometry.bottom);
  for (const auto* arrays :
       {&geometry.edges, &geometry.anisotropies, &geometry.multipliers, &geometry.resistances})
    std::ranges::for_each(*arrays, add);
  settings["mesh.geometry"] = "content " + hash_text(hash);
}

}  // namespace nnlod
