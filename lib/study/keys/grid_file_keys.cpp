#include "study/keys/grid_file_keys.hpp"

#include <algorithm>

#include "io/hash.hpp"
#include "study/keys/field_file_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

std::string companion(const std::string& key, const char* suffix) {
  return (key.ends_with("_file") ? key.substr(0, key.rfind('_')) : key) + suffix;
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
      throw site_grid_error(key, error);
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

SiteGrid site_grid(const Deck& deck, const std::string& key) {
  SiteGrid grid{deck.text(key), {}, {}};
  grid.request.is_mask = key == "mesh.active";
  grid.request.variable = deck.text(companion(key, "_variable"));
  grid.request.decimal = decimal_mark(deck);
  grid.request.ignored = ignored_topics(deck);
  if (deck.has("field.file")) {
    const FileFieldOptions field = file_field_options(deck);
    grid.request.file_cells = field.request.file_cells;
    grid.selection = field.selection;
    grid.no_data = field.no_data;
    if (std::ranges::count(field.files, grid.file) > 0) {
      grid.request.format = field.request.format;
      grid.overrides_order = true;
      if (grid.request.is_mask)
        grid.request.fallback_variable = field.tensor.empty() ? field.request.variable : field.tensor[0];
      grid.marks_by_gaps = field.values != FileValues::coefficient && grid.request.variable.empty();
    }
  }
  if (const std::string flip = companion(key, "_flip"); deck.has(flip)) {
    for (int axis = 0; axis < 3; ++axis) grid.selection.flip[axis] = deck.contains(flip, {"xyz"[axis]});
    grid.selection.states_flip = grid.overrides_order = true;
  }
  if (grid.request.ignored.has(Topic::marks)) grid.negative_is_active = true;
  if (deck.has("mesh.active_negative"))
    grid.negative_is_active = deck.text("mesh.active_negative") == "active";
  return grid;
}

InputError site_grid_error(const std::string& key, const InputError& error) {
  std::string message = replaced(error.what(), "field.variable", companion(key, "_variable"));
  message = replaced(std::move(message), "field.flip", companion(key, "_flip"));
  // These keys belong to `field.file`, and are no remedy here.
  const std::size_t remedy = message.rfind("; ");
  const auto is_advised = [&](const char* other) { return message.find(other, remedy) != std::string::npos; };
  if (std::ranges::any_of(std::array{"field.file_cells", "field.window", "field.transpose", "field.format"},
                          is_advised)) {
    const bool is_misfit = message.find("but mesh.cells") != std::string::npos;
    message = message.substr(0, remedy) +
              (is_misfit ? "; correct mesh.cells or the file. For a finer mesh, raise mesh.refine instead"
                         : "; save it as a raster or a matrix of mesh.cells");
  }
  return InputError(key + ": " + message);
}

void record_grid_file(Settings& settings, const std::string& key, std::span<const std::byte> values) {
  for (const std::string& name :
       {key, companion(key, "_variable"), companion(key, "_flip"), companion(key, "_negative")})
    settings.erase(name);
  if (!values.empty()) settings[key] = "content " + hash_text(hash_bytes(values));
}

std::vector<std::uint8_t> read_active_cells(const StudyInput& input, const Mesh& mesh) {
  if (!input.deck.has("mesh.active")) return {};
  return read_on_root<std::uint8_t>(input, "mesh.active",
                                    [&](const SiteGrid& grid, std::vector<std::string>& warnings) {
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
