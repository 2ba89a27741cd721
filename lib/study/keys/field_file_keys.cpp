#include "study/keys/field_file_keys.hpp"

#include <algorithm>

#include "study/keys/all_keys.hpp"
#include "study/keys/file_defaults.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

// In the order of their enumerations.
const std::vector<std::string> value_names{"coefficient", "log", "log10"};
const std::vector<std::string> format_names{"auto", "grdecl", "table", "list",  "gslib",
                                            "esri", "npy",    "hdf5",  "raster"};
const std::vector<std::string> decimal_names{"auto", "point", "comma"};

/// `N`, `FIRST:LAST` or `all`, counted from 1 with both ends.
Range parse_range(const std::string& text) {
  if (to_lower(text) == "all" || text == ":") return {};
  const auto ends = split(text, ':');
  const auto is_count = [](std::string_view end) {
    return !end.empty() && std::ranges::all_of(end, is_digit);
  };
  if (ends.size() <= 2 && std::ranges::all_of(ends, is_count)) {
    const Range range{parse_integer(ends.front()) - 1, parse_integer(ends.back())};
    if (range.begin >= 0 && !range.empty()) return range;
  }
  throw InputError("'{}' is no range; write 5, 5:20 or all, counting from 1", excerpt(text));
}

std::string spell_range(const std::string& text) {
  const Range range = parse_range(text);
  if (range.empty()) return "all";
  return range.size() == 1 ? std::to_string(range.end) : fmt::format("{}:{}", range.begin + 1, range.end);
}

std::vector<Range> ranges_of(const Deck& deck, const std::string& key) {
  std::vector<Range> ranges;
  for (const std::string& item : deck.texts(key)) ranges.push_back(parse_range(item));
  return ranges;
}

std::optional<double> number_if_given(const Deck& deck, const std::string& key) {
  return deck.has(key) ? std::optional(deck.number(key)) : std::nullopt;
}

GridSelection selection_of(const Deck& deck) {
  GridSelection selection{ranges_of(deck, "field.window"), ranges_of(deck, "field.layer"),
                          deck.boolean("field.transpose"), {},
                          deck.boolean("field.resample"),  deck.has("field.flip")};
  if (selection.window.size() == 3 && !selection.layers.empty()) {
    throw deck.error("field.layer", "field.window already chooses along z; give the window x and y only");
  }
  for (const std::string& axis : deck.texts("field.flip")) {
    if (axis == "none") continue;
    if (axis[0] - 'x' >= std::ssize(deck.texts("mesh.coarse")) && !awaits_dimension(deck)) {
      throw deck.error("field.flip", fmt::format("the mesh has no axis {}; remove it", axis));
    }
    selection.flip[axis[0] - 'x'] = true;
  }
  return selection;
}

std::string spell_crs(const std::string& text) {
  std::string upper = to_upper(text);
  if (upper.starts_with("EPSG:") && upper.size() > 5 && upper.size() < 14 &&
      std::all_of(upper.begin() + 5, upper.end(), is_digit))
    return upper;
  if (text.ends_with(']')) return text;
  throw InputError("write EPSG:NUMBER, or the system's well-known text");
}

void declare_keys_of_any_file(KeyTable& keys) {
  std::vector<std::string> topics{"none", "all"};
  topics.insert(topics.end(), topic_names.begin(), topic_names.end());
  keys.choice("field.ignore", "none", topics,
              "Features of the deck's grid files and tables that the run should ignore. All others are "
              "applied or refused. docs/input-files.md explains each word.")
      .list();
  keys.choice("field.decimal", "auto", decimal_names,
              "The decimal mark of any text file that leaves a doubt.");
  keys.text("field.crs", "",
            "The coordinate system of the maps that are written: `EPSG:NUMBER`, or well-known text.")
      .default_from("that of the first grid file", [](const Deck&) { return ""; })
      .canonical(spell_crs);
}

}  // namespace

void declare_field_file_keys(KeyTable& keys) {
  const std::vector<Key*> declared{
      &keys.path("field.file", "",
                 "The files of coefficients; `*` and `?` match several. Their fields, in order, are the "
                 "samples.")
           .list()
           .displaces("field.kind"),
      &keys.text("field.variable", "",
                 "The dataset, keyword, band or column (by name, or by number from 1), where a file holds "
                 "several.")
           .displaces("field.tensor"),
      &keys.text("field.tensor", "",
                 "In place of `field.variable`, one per axis, such as `PERMX PERMY PERMZ`: a diagonal tensor "
                 "per cell.")
           .list(2, 3)
           .default_from("those of a GRDECL file, where they differ", [](const Deck&) { return ""; })
           .displaces("field.variable"),
      &keys.choice("field.values", "coefficient", value_names, "Whether the files hold A, ln A or log10 A."),
      &keys.choice(
          "field.format", "auto", format_names,
          "The format, where the content does not tell. `list` takes every number in the order of the text."),
      &keys.integer("field.file_cells", "",
                    "Cells per axis of the file's own grid, if the file does not state them and they are not "
                    "`mesh.cells`. A file with several times as many values is then a stack of samples.")
           .list(1, 3)
           .range(1, max_grid_values),
      &keys.text("field.layer", "",
                 "Layers of a 3D file, each a sample: `85`, `1:35 50` or `all`, counted from 1.")
           .list()
           .canonical(spell_range),
      &keys.text("field.window", "",
                 "The cells to take along each axis of the file, such as `11:50 all 3`, counted from 1.")
           .list(1, 3)
           .canonical(spell_range),
      &keys.boolean("field.transpose", "false",
                    "The file has x slowest, such as a matrix with one row per x."),
      &keys.choice(
               "field.flip", "", {"x", "y", "z", "none"},
               "The axes of the mesh along which the file runs backwards, where it does not say so itself.")
           .list(1, 3),
      &keys.boolean(
          "field.resample", "false",
          "Stretch the file over `mesh.cells`. Each cell takes the geometric mean of those it covers."),
      &keys.number("field.no_data", "", "A number that marks a cell without a value, such as -999."),
      &keys.number("field.fill", "",
                   "The coefficient A of cells without a value. `mesh.active` leaves cells out instead.")
           .above(0),
      &keys.number("field.floor", "", "Smaller coefficients, zero among them, are raised to this one.")
           .above(0)};
  for (Key* key : declared) key->only_with_choice("field.kind", {"file"});
  declare_keys_of_any_file(keys);
}

IgnoredTopics ignored_topics(const Deck& deck) {
  IgnoredTopics ignored;
  for (std::size_t topic = 0; topic < topic_names.size(); ++topic) {
    if (deck.contains("field.ignore", "all") || deck.contains("field.ignore", topic_names[topic]))
      ignored.add(static_cast<Topic>(topic));
  }
  return ignored;
}

DecimalMark decimal_mark(const Deck& deck) {
  const auto mark = static_cast<DecimalMark>(deck.position("field.decimal"));
  return mark == DecimalMark::automatic && ignored_topics(deck).has(Topic::thousands) ? DecimalMark::either
                                                                                      : mark;
}

FileFieldOptions file_field_options(const Deck& deck) {
  if (!deck.has("field.file")) throw deck.error("field.kind", "no file is named; set field.file");
  if (deck.has("field.tensor") && deck.has("field.variable"))
    throw deck.error("field.tensor", "field.variable also says what to read; remove one of the two");
  if (const auto axes = deck.texts("mesh.coarse").size();
      deck.has("field.tensor") && deck.texts("field.tensor").size() != axes && !awaits_dimension(deck))
    throw deck.error("field.tensor", fmt::format("the mesh has {} axes; give a variable for each", axes));
  const std::vector<std::string> files = deck.texts("field.file");
  IgnoredTopics ignored = ignored_topics(deck);
  // A constant anisotropy takes the place of the file's, and a deck that names the scale is believed.
  const auto is_one = [](double factor) { return factor == 1; };
  if (!std::ranges::all_of(deck.numbers("field.anisotropy"), is_one)) ignored.add(Topic::tensor);
  if (deck.given("field.values")) ignored.add(Topic::scale);
  const std::string mask = deck.text("mesh.active");
  return {.files = {files.begin(), files.end()},
          .request = {.format = static_cast<GridFormat>(deck.position("field.format")),
                      .variable = deck.text("field.variable"),
                      .decimal = decimal_mark(deck),
                      .file_cells = deck.integers("field.file_cells"),
                      .ignored = ignored,
                      .drops_inactive = mask.empty() && deck.has("field.fill"),
                      .applies_net_to_gross = deck.text("field.values") == "coefficient",
                      .has_own_vertical =
                          deck.has("field.tensor") && to_upper(deck.texts("field.tensor").back()) == "PERMZ"},
          .selection = selection_of(deck),
          .values = static_cast<FileValues>(deck.position("field.values")),
          .no_data = number_if_given(deck, "field.no_data"),
          .fill = number_if_given(deck, "field.fill"),
          .floor = number_if_given(deck, "field.floor"),
          .tensor = deck.texts("field.tensor"),
          .has_own_mask =
              std::ranges::count(files, mask) > 0 && files.size() > 1 && !deck.has("mesh.active_variable")};
}

}  // namespace nnlod
