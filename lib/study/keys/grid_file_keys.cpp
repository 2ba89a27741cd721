#include "study/keys/grid_file_keys.hpp"

#include <algorithm>

#include "field/site_grids.hpp"
#include "io/hash.hpp"
#include "study/keys/field_file_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

std::string companion(const std::string& key, const char* suffix) {
  return (key.ends_with("_file") ? key.substr(0, key.rfind('_')) : key) + suffix;
}

/// The file is laid out as `field.file` is.
SiteGrid site_grid(const Deck& deck, const std::string& key) {
  SiteGrid grid{deck.text(key), {}, {}};
  if (deck.has("field.file")) {
    const FileFieldOptions field = file_field_options(deck);
    const bool is_same = std::ranges::count(field.files, grid.file) > 0;
    if (is_same) grid.request = field.request;
    grid.request.file_cells = field.request.file_cells;
    grid.selection = field.selection;
    grid.overrides_order = is_same;
    grid.no_data = field.no_data;
  }
  grid.request.variable = deck.text(companion(key, "_variable"));
  grid.request.inactive = GridRequest::Inactive::keep;
  grid.request.compared_axes = 0;
  if (const std::string flip = companion(key, "_flip"); deck.has(flip)) {
    for (int axis = 0; axis < 3; ++axis) grid.selection.flip[axis] = deck.contains(flip, {"xyz"[axis]});
    grid.overrides_order = true;
  }
  return grid;
}

/// The readers name the keys of `field.file`, which are no remedy here.
std::string reworded(std::string message, const std::string& key) {
  message = replaced(std::move(message), "field.variable", companion(key, "_variable"));
  const std::size_t remedy = message.rfind("; ");
  if (remedy != std::string::npos && message.find(" field.", remedy) != std::string::npos) {
    const bool is_misfit = message.find("but mesh.cells") != std::string::npos;
    message = message.substr(0, remedy) +
              (is_misfit ? "; correct mesh.cells or the file. For a finer mesh, raise mesh.refine instead"
                         : "; save it as a raster or a matrix of mesh.cells, with decimal points");
  }
  return key + ": " + message;
}

/// The root reads, for all ranks.
template <class Value, class Read>
std::vector<Value> read_on_root(const StudyInput& input, const std::string& key, const Read& read) {
  std::vector<Value> values;
  input.world.agree([&] {
    if (!input.world.is_root()) return;
    std::vector<std::string> warnings;
    try {
      values = read(site_grid(input.deck, key), warnings);
    } catch (const InputError& error) {
      throw InputError(reworded(error.what(), key));
    }
    for (const std::string& warning : warnings) input.warn(warning);
  });
  values.resize(input.world.max(static_cast<Index>(values.size())));
  input.world.broadcast(std::span(reinterpret_cast<char*>(values.data()), values.size() * sizeof(Value)));
  return values;
}

}  // namespace

Key& declare_grid_file(KeyTable& keys, const std::string& key, const std::string& help) {
  Key& file = keys.path(key, "", help);
  const auto has_file = [key](const Deck& deck) { return deck.has(key); };
  keys.text(companion(key, "_variable"), "", "Its dataset, keyword or column, where the file holds several.")
      .only_with(key, has_file);
  keys.choice(companion(key, "_flip"), "", {"x", "y", "z", "none"},
              "The axes along which it runs backwards, if not those of `field.flip`.")
      .list(1, 3)
      .only_with(key, has_file);
  return file;
}

void record_grid_file(Settings& settings, const std::string& key, std::span<const std::byte> values) {
  for (const std::string& name : {key, companion(key, "_variable"), companion(key, "_flip")})
    settings.erase(name);
  if (!values.empty()) settings[key] = "content " + hash_text(hash_bytes(values));
}

std::vector<std::uint8_t> read_active_cells(const StudyInput& input, const Mesh& mesh) {
  if (!input.deck.has("mesh.active")) return {};
  return read_on_root<std::uint8_t>(input, "mesh.active",
                                    [&](SiteGrid grid, std::vector<std::string>& warnings) {
                                      grid.request.default_keyword = "ACTNUM";
                                      return read_mask(grid, mesh, warnings);
                                    });
}

Slab read_cell_values(const StudyInput& input, const std::string& key, const Mesh& mesh, const Site& site) {
  Slab values(mesh.cells());
  values.values =
      read_on_root<double>(input, key, [&](const SiteGrid& grid, std::vector<std::string>& warnings) {
        return read_cell_values(grid, mesh, site, warnings).values;
      });
  return values;
}

}  // namespace nnlod
