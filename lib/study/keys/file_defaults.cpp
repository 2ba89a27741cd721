#include "study/keys/file_defaults.hpp"

#include <fmt/ranges.h>

#include "domain/geometry.hpp"
#include "formats/file_geometry.hpp"
#include "formats/grid_shape.hpp"
#include "formats/placement.hpp"
#include "study/keys/field_file_keys.hpp"
#include "study/keys/geometry_keys.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// In the order in which they are asked.
const std::vector<std::string> grid_keys{"field.file", "mesh.active", "field.mean_file",
                                         "problem.source_file"};

/// 0 if no key tells.
int given_dimension(const Deck& deck) {
  for (const char* key : {"mesh.cells", "mesh.coarse", "mesh.size", "mesh.origin", "field.tensor"}) {
    if (deck.given(key)) return static_cast<int>(deck.texts(key).size());
  }
  return 0;
}

SiteGrid first_grid(const Deck& deck, const std::string& key) {
  if (key != "field.file") return site_grid(deck, key);
  const FileFieldOptions field = file_field_options(deck);
  SiteGrid grid{field.files[0], field.request, field.selection};
  if (!field.tensor.empty()) grid.request.variable = field.tensor[0];
  return grid;
}

/// What the files that were asked say of the order of their rows.
struct RowOrders {
  /// A file that starts in the north, and whose order a bare array may well share.
  std::string north_first;
  /// The key of an array whose first row neither it nor the deck tells.
  std::string bare_key;
};

/// The values that one file gives to unset keys, as deck text.
class FileDefaults {
 public:
  FileDefaults(const Deck& deck, const std::string& key, RowOrders& orders)
      : deck_(deck), grid_(first_grid(deck, key)) {
    grid_.request.wants_geometry_only = true;
    grid_.request.wants_direction = !grid_.request.ignored.has(Topic::direction) &&
                                    std::ranges::any_of(grid_keys, [&](const std::string& other) {
                                      return other != key && deck.has(other);
                                    });
    file_ = open_grid_file(grid_.file, grid_.request);
    if (grid_.request.wants_direction && !grid_.selection.states_flip && (!file_ || file_->axes.empty()))
      orders.bare_key = key;
    if (!file_) return;
    const std::optional<GridLayout> layout = lay_out(key == "field.file");
    // A MODFLOW field that fits the mesh hands its order on through `field.flip`.
    if ((key != "field.file" || !layout) && is_modflow_array() && given_dimension(deck) != 1)
      orders.north_first = file_->source;
    if (!layout) return;
    if (!grid_.request.ignored.has(Topic::position)) add_position(*layout);
    if (starts_north_on_a_map(*layout)) orders.north_first = file_->source;
    if (key != "field.file") return;
    if (grid_.request.wants_direction) add_flips(*layout);
    add_mask(*layout);
    add_tensor(*layout);
    if (!grid_.selection.resample) add_geometry(*layout);
  }

  const Settings& values() const { return values_; }

 private:
  void add(const std::string& key, const std::string& value) {
    if (!deck_.given(key) && !value.empty()) values_[key] = value;
  }

  std::optional<GridLayout> lay_out(bool is_field) {
    GridSelection selection = grid_.selection;
    // Of the other files, only the field's own is sure to take its keys for the order of the axes.
    if (!is_field && !grid_.overrides_order) selection.flip = {};
    std::vector<Index> cells;
    if (!deck_.given("mesh.cells") && !selection.resample)
      cells = stated_cells(*file_, grid_.request, selection, given_dimension(deck_));
    const bool are_stated = !cells.empty();
    add("mesh.cells", extents_text(cells, " "));
    if (!are_stated) cells = deck_.integers("mesh.cells");
    Box box{static_cast<int>(cells.size())};
    std::ranges::transform(cells, box.extent.begin(), [](Index count) { return static_cast<int>(count); });
    try {
      return GridLayout(*file_, grid_.request, selection, box);
    } catch (const InputError&) {
      // On the deck's own mesh the file may yet fit, as a table of some cells does. If not, it is refused
      // there.
      if (are_stated) throw;
      return std::nullopt;
    }
  }

  void add_position(const GridLayout& layout) {
    std::vector<double> origin, size;
    std::string unstated;
    for (int axis = 0; axis < layout.cells().dim; ++axis) {
      const ChosenAxis chosen = layout.along(*file_, axis);
      origin.push_back(0);
      if (chosen.faces.empty()) {
        unstated += "xyz"[chosen.name];
        continue;
      }
      // Degrees are no lengths, unless the deck takes them so.
      if (chosen.stated->in_degrees && !deck_.given("mesh.size")) return;
      size.push_back(chosen.length());
      // Coordinates that start at 0 are those of the corners of the deck's cells.
      const double cell = chosen.length() / static_cast<double>(chosen.cells);
      const bool are_corners = chosen.stated->slack > 0.5 && std::abs(chosen.low() + cell / 2) < 1e-6 * cell;
      const bool is_zero = std::abs(chosen.low()) < 1e-9 * cell || (are_corners && deck_.given("mesh.size"));
      if (chosen.stated->has_origin && !is_zero) origin.back() = chosen.low();
    }
    if (size.empty()) return;
    if (!unstated.empty() && !deck_.given("mesh.size")) {
      throw InputError("{} states lengths, but none along {}; give mesh.size", file_->source,
                       fmt::join(unstated, " and "));
    }
    add("mesh.size", fmt::format("{:.10g}", fmt::join(size, " ")));
    add("mesh.origin", fmt::format("{:.13g}", fmt::join(origin, " ")));
    is_on_map_ = std::ranges::any_of(origin, [](double corner) { return corner != 0; });
    if (!file_->crs.empty()) add_crs();
  }

  /// One system has many well-known texts, so only numbers are compared.
  void add_crs() {
    const std::string earlier = deck_.text("field.crs");
    if (earlier.starts_with("EPSG:") && file_->crs.starts_with("EPSG:") && earlier != file_->crs) {
      throw InputError(
          "{0} has the coordinate system {1}, but field.crs, from the deck or an earlier file, is {2}; "
          "project "
          "it with gdalwarp -t_srs {2}, or if its numbers hold there too, relabel it with gdal_translate "
          "-a_srs {2}",
          file_->source, file_->crs, earlier);
    }
    add("field.crs", in_quotes(file_->crs));
  }

  /// It states the direction of its rows, and not their count.
  bool is_modflow_array() const { return std::ranges::count(file_->axes, 0, &FileAxis::extent) > 0; }

  /// A deck that states its origin follows the manual's order for a bare array, unless it has a binary
  /// raster, from which such arrays are often cut.
  bool starts_north_on_a_map(const GridLayout& layout) const {
    if (!is_on_map_ || layout.cells().dim < 2) return false;
    const ChosenAxis rows = layout.along(*file_, 1);
    return rows.name == 1 && rows.cells > 1 && rows.stated != nullptr &&
           rows.stated->direction == Direction::falling &&
           (!deck_.given("mesh.origin") || (file_->counts_from_south && !file_->is_unnamed));
  }

  /// A bare array beside one of MODFLOW's is in the same order, which it takes from `field.flip`.
  void add_flips(const GridLayout& layout) {
    std::vector<std::string> flips;
    for (int axis = 0; axis < layout.cells().dim; ++axis) {
      const FileAxis* stated = layout.along(*file_, axis).stated;
      if (grid_.selection.flip[axis] ||
          (stated != nullptr && stated->is_inferred && stated->direction == Direction::falling))
        flips.emplace_back(1, "xyz"[axis]);
    }
    if (!flips.empty() && !deck_.contains("field.flip", "none")) values_["field.flip"] = join(flips, " ");
  }

  void add_mask(const GridLayout& layout) {
    GridFile* activity = file_->activity();
    if (activity == nullptr || grid_.request.ignored.has(Topic::inactive)) return;
    if (std::ranges::count(layout.read(*activity, 0), 0.0) > 0)
      add("mesh.active", in_quotes(grid_.file.string()));
  }

  /// Of a GRDECL file, whose faces are exact.
  void add_geometry(const GridLayout& layout) {
    const IgnoredTopics& ignored = grid_.request.ignored;
    Geometry stated;
    take_geometry(*file_, layout, ignored, stated);
    if (states_geometry(*file_, layout, ignored)) add("mesh.file_geometry", "true");
    if (ignored.has(Topic::spacing) || ignored.has(Topic::position)) return;
    for (int axis = 0; axis < (stated.top.empty() ? layout.cells().dim : 2); ++axis) {
      const FileAxis* own = layout.along(*file_, axis).stated;
      if (own == nullptr || !own->is_inferred) continue;
      add(fmt::format("mesh.spacing_{}", "xyz"[axis]),
          fmt::format("{:.12g}", fmt::join(uneven_widths(*file_, layout, axis), " ")));
    }
  }

  void add_tensor(const GridLayout& layout) {
    if (!grid_.request.variable.empty() || grid_.request.ignored.has(Topic::tensor)) return;
    const std::vector<std::string> tensor = stated_tensor(*file_, layout);
    add(tensor.size() == 1 ? "field.variable" : "field.tensor", join(tensor, " "));
  }

  const Deck& deck_;
  SiteGrid grid_;
  std::unique_ptr<GridFile> file_;
  Settings values_;
  bool is_on_map_ = false;
};

/// The error, with the keys that belong to the file of `key`.
InputError error_of(const Deck& deck, const std::string& key, const InputError& error) {
  if (key != "field.file") return site_grid_error(key, error);
  return deck.has("field.tensor") ? InputError(replaced(error.what(), "field.variable", "field.tensor"))
                                  : error;
}

Settings read_defaults(const Deck& deck, const std::string& key, RowOrders& orders) {
  Settings values;
  try {
    values = FileDefaults(deck, key, orders).values();
  } catch (const InputError& error) {
    throw error_of(deck, key, error);
  }
  if (orders.north_first.empty() || orders.bare_key.empty()) return values;
  throw error_of(
      deck, orders.bare_key,
      InputError("{} does not state whether its first row is north, as that of {} is; set field.flip = y "
                 "if it is north, or field.flip = none",
                 deck.texts(orders.bare_key)[0], orders.north_first));
}

}  // namespace

Deck with_file_defaults(const Deck& deck, const Comm& world) {
  Deck filled = with_spacing_defaults(deck);
  RowOrders orders;
  for (const std::string& key : grid_keys) {
    if (!deck.has(key)) continue;
    // The field's file need not be asked twice.
    if (key != "field.file" && deck.contains("field.file", deck.text(key))) continue;
    std::string text;
    world.agree([&] {
      if (world.is_root()) text = to_text(read_defaults(filled, key, orders));
    });
    world.broadcast(text);
    const std::string file = deck.texts(key)[0];
    for (const auto& [name, value] : settings_from_text(text)) filled = filled.with(name, value, file);
  }
  filled = with_spacing_defaults(filled);
  load_geometry(filled, world);
  return filled;
}

bool awaits_dimension(const Deck& deck) {
  return !deck.given("mesh.cells") && !deck.given("mesh.coarse") &&
         std::ranges::any_of(grid_keys, [&](const std::string& key) { return deck.given(key); });
}

}  // namespace nnlod
