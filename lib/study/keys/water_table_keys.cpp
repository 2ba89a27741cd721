#include "study/keys/water_table_keys.hpp"

#include "domain/geometry.hpp"
#include "domain/water_table.hpp"
#include "study/keys/grid_file_keys.hpp"

namespace nnlod {
namespace {

/// Of a cell's thickness: how far a neighbour's head must rise to wet it, unless a file says.
constexpr double default_wetting_share = 0.01;

class WaterTableReader {
 public:
  WaterTableReader(const StudyInput& input, const Domain& domain, Settings& settings)
      : input_(input), deck_(input.deck), domain_(domain), settings_(settings) {}

  void read(WaterTable& table) const {
    if (domain_.mesh.dim < 3 && geometry_of(domain_.mesh)->top.empty()) {
      throw deck_.error(deck_.has("water_table.convertible_file") ? "water_table.convertible_file"
                                                                  : "water_table.convertible",
                        "a water table needs the elevations of the cells; give mesh.top and mesh.bottom");
    }
    settings_.merge(deck_.settings({"water_table"}));
    table.convertible = flags("water_table.convertible_file", std::vector<std::uint8_t>(count(), 1));
    table.storage_convertible = flags("water_table.storage_convertible_file", table.convertible);
    table.specific_yield = specific_yield();
    table.confined_storage_only = deck_.boolean("water_table.confined_storage_only");
    table.well_cutoff = deck_.number("water_table.well_cutoff");
    table.start = grid("water_table.start_file");
    table.formulation = static_cast<WaterTable::Formulation>(deck_.position("water_table.formulation"));
    if (table.formulation == WaterTable::Formulation::newton) {
      table.highest_bottom = deck_.boolean("water_table.highest_bottom");
      return;
    }
    table.vertical = static_cast<WaterTable::Vertical>(deck_.position("water_table.vertical"));
    table.perched = deck_.boolean("water_table.perched");
    if (deck_.boolean("water_table.rewetting")) table.wetting = wetting();
    table.falling = falling();
  }

 private:
  Index count() const { return domain_.mesh.cells().count(); }

  /// Empty if the deck names no file.
  std::vector<double> grid(const std::string& key) const {
    if (!deck_.has(key)) return {};
    std::vector<double> values = read_cell_values(input_, key, domain_.mesh, domain_.site).values;
    record_grid_file(settings_, key, std::as_bytes(std::span(values)));
    return values;
  }

  std::vector<std::uint8_t> flags(const std::string& key, std::vector<std::uint8_t> otherwise) const {
    std::ranges::transform(grid(key), otherwise.begin(), [](double value) { return value != 0 ? 1 : 0; });
    return otherwise;
  }

  std::vector<double> specific_yield() const {
    const std::string key = "water_table.specific_yield_file";
    std::vector<double> values = grid(key);
    if (deck_.has("water_table.specific_yield"))
      values.assign(count(), deck_.number("water_table.specific_yield"));
    const auto wrong = std::ranges::find_if(values, [](double value) { return value < 0 || value > 1; });
    if (wrong != values.end())
      throw deck_.error(key, fmt::format("it holds {}; give shares of the volume, from 0 to 1", *wrong));
    return values;
  }

  std::vector<double> wetting() const {
    std::vector<double> rises = grid("water_table.wetting_file");
    if (!rises.empty()) return rises;
    const std::shared_ptr<const Geometry> geometry = geometry_of(domain_.mesh);
    for (const Coord cell : geometry->cells)
      rises.push_back(default_wetting_share * geometry->width(cell, 2));
    return rises;
  }

  std::vector<std::string> falling() const {
    const std::string key = "water_table.falling";
    std::vector<std::string> names = deck_.texts(key);
    std::erase(names, "none");
    for (const std::string& name : names) {
      if (name != "source" && std::ranges::count(deck_.names("leakage"), name) == 0)
        throw deck_.error(key, fmt::format("the deck has no leakage.{}; list `source` and leakages", name));
    }
    return names;
  }

  const StudyInput& input_;
  const Deck& deck_;
  const Domain& domain_;
  Settings& settings_;
};

}  // namespace

bool has_water_table(const Deck& deck) {
  return deck.has("water_table.convertible_file") ||
         (deck.given("water_table.convertible") && deck.boolean("water_table.convertible"));
}

void declare_water_table_keys(KeyTable& keys) {
  const auto in_use = [](Key& key) -> Key& { return key.only_with("a water table", has_water_table); };
  const auto with_formulation = [](const std::string& name, Key& key) -> Key& {
    return key.only_with("a water table with `water_table.formulation = " + name + "`",
                         [name](const Deck& deck) {
                           return has_water_table(deck) && deck.text("water_table.formulation") == name;
                         });
  };
  keys.boolean("water_table.convertible", "",
               "Whether every cell conducts by its saturated thickness: that between its bottom and u, up "
               "to its top. Only `fv` solves this.")
      .displaces("water_table.convertible_file")
      .only_with("no `water_table.convertible_file`",
                 [](const Deck& deck) { return !deck.given("water_table.convertible_file"); });
  declare_grid_file(
      keys, "water_table.convertible_file",
      "A grid file that is not 0 in the convertible cells, which conduct by their saturated thickness.");
  in_use(
      keys.choice("water_table.formulation", "newton", {"newton", "standard"},
                  "MODFLOW 6's formulations. With `newton` a face has the saturation of the cell upstream. "
                  "With `standard` each cell conducts by its own, and drops out when it falls dry."));
  keys.number("water_table.specific_yield", "",
              "The share of the volume that drains as the water table falls. Required in time.")
      .range(0, 1)
      .displaces("water_table.specific_yield_file")
      .only_with("a water table and no `water_table.specific_yield_file`", [](const Deck& deck) {
        return has_water_table(deck) && !deck.given("water_table.specific_yield_file");
      });
  in_use(declare_grid_file(keys, "water_table.specific_yield_file",
                           "A grid file with each cell's specific yield."));
  in_use(declare_grid_file(keys, "water_table.storage_convertible_file",
                           "A grid file that is not 0 in the cells whose storage follows their saturation, "
                           "if those are not the convertible ones."));
  in_use(keys.boolean("water_table.confined_storage_only", "false",
                      "Whether `problem.storage` acts only while a cell is full. Otherwise it acts on the "
                      "saturated part."));
  in_use(keys.number("water_table.well_cutoff", "0.01",
                     "Pumping from a convertible cell fades to 0 over this share of its thickness, above its "
                     "bottom. With 0 it never fades."))
      .range(0, 1);
  in_use(declare_grid_file(keys, "water_table.start_file",
                           "A grid file with the heads from which the first steady state is sought. With "
                           "`standard`, cells whose heads are not above their bottoms start dry."));
  with_formulation(
      "newton", keys.boolean("water_table.highest_bottom", "false",
                             "Whether a face's saturation is measured in the cell with the higher bottom."));
  with_formulation(
      "standard", keys.choice("water_table.vertical", "constant", {"constant", "variable", "dewatered"},
                              "The thicknesses in a conductance between layers: the full ones, the saturated "
                              "ones, or that of the upper cell alone unless the lower one is full."));
  with_formulation("standard",
                   keys.boolean("water_table.perched", "false",
                                "Whether the flow down into a cell that is not full depends on the "
                                "upper cell alone."));
  with_formulation("standard",
                   keys.boolean("water_table.rewetting", "true", "Whether a dry cell can become wet again."));
  with_formulation("standard", declare_grid_file(
                                   keys, "water_table.wetting_file",
                                   "A grid file: how far above a dry cell's bottom the head below or beside "
                                   "it must be to wet it, if not 1% of its thickness. With a negative number "
                                   "only the head below counts, and with 0 none."));
  with_formulation("standard", keys.text("water_table.falling", "source",
                                         "What moves from a dry cell to the highest wet one below it: "
                                         "`source` and names of leakages, or `none`."))
      .list();
  keys.choice(
      "fv.averaging", "harmonic", {"harmonic", "logarithmic", "thickness_logarithmic", "thickness_harmonic"},
      "Between neighbours in a layer: the harmonic or the logarithmic mean of their transmissivities, "
      "or their mean thickness times such a mean of A.");
}

std::shared_ptr<const WaterTable> deck_water_table(const StudyInput& input, const Domain& domain,
                                                   Settings& settings) {
  WaterTable table;
  table.averaging = static_cast<Averaging>(input.deck.position("fv.averaging"));
  if (table.averaging != Averaging::harmonic) settings["fv.averaging"] = input.deck.text("fv.averaging");
  if (has_water_table(input.deck)) WaterTableReader(input, domain, settings).read(table);
  if (table.averaging == Averaging::harmonic && !table.has_convertible()) return nullptr;
  return std::make_shared<const WaterTable>(std::move(table));
}

}  // namespace nnlod
