#include "study/keys/particle_keys.hpp"

#include "domain/particles.hpp"
#include "field/site_tables.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/site_keys.hpp"

namespace nnlod {
namespace {

bool has_particles(const Deck& deck) {
  return !deck.names("particle").empty() || !deck.names("capture").empty();
}

std::vector<double> read_porosity(const StudyInput& input, const Mesh& mesh, const Site& site,
                                  Settings& settings) {
  const Deck& deck = input.deck;
  const std::string key = "problem.porosity_file";
  if (deck.has("problem.porosity")) {
    if (deck.has(key)) throw deck.error(key, "problem.porosity also gives it; remove one of the two");
    return std::vector(mesh.cells().count(), deck.number("problem.porosity"));
  }
  if (!deck.has(key))
    throw deck.error("problem.porosity", "particles need it; give it, or problem.porosity_file");
  Slab porosity = read_cell_values(input, key, mesh, site);
  for (const Coord cell : porosity.whole) {
    if (site.is_active(cell) && !(porosity[cell] > 0 && porosity[cell] <= 1)) {
      throw deck.error(
          key, fmt::format("it holds {}; give shares of the volume, above 0 and at most 1", porosity[cell]));
    }
  }
  record_grid_file(settings, key, std::as_bytes(std::span(porosity.values)));
  return std::move(porosity.values);
}

Particles::Start read_start(const Deck& deck, const std::string& name, const Mesh& mesh, const Site& site) {
  const std::string key = "particle." + name;
  if (std::ssize(deck.texts(key)) != mesh.dim)
    throw deck.error(key, fmt::format("the mesh has {} axes; give a coordinate for each", mesh.dim));
  return {name, deck_point(deck, key, 0, mesh, site)};
}

Particles::Capture read_capture(const Deck& deck, const std::string& name, const Mesh& mesh,
                                const Case& main) {
  const std::string key = "capture." + name;
  const std::vector<double> numbers = deck.numbers(key);
  Particles::Capture capture{name, {}, mesh.dim == 3 && numbers.size() == 2};
  if (capture.is_column) {
    const Point position = mesh.position_in(mesh.cells(), {numbers[0], numbers[1], mesh.origin[2]});
    // As `active_cell_at`, it takes the later of two cells.
    for (int axis = 0; axis < 2; ++axis)
      capture.cell[axis] = static_cast<int>(std::floor(std::clamp(position[axis] + 1e-8, -1.0, 1e9)));
  } else if (std::ssize(numbers) == mesh.dim) {
    capture.cell = cell_of(deck_point(deck, key, 0, mesh, main.site), mesh, main.site);
  } else {
    throw deck.error(key, fmt::format("the mesh has {} axes; give a coordinate for each", mesh.dim));
  }
  const auto pumps_there = [&](const Well& well) {
    return well.rate < 0 && capture.holds(cell_of(well.position, mesh, main.site));
  };
  if (std::ranges::none_of(main.problem.wells, pumps_there))
    throw deck.error(key,
                     "no well pumps from the cell there; give the coordinates of one with a negative rate");
  return capture;
}

std::vector<std::string> outlets_of(const Deck& deck, int dim, const Case& main) {
  const bool has_cases = !deck.names("case").empty();
  const Problem& problem = main.problem;
  std::vector<std::string> outlets;
  for (int face = 0; face < 2 * dim; ++face) {
    if (has_cases || main.faces[face] == FaceType::dirichlet || !problem.face_values[face].is_zero())
      outlets.emplace_back(face_names[face]);
  }
  for (const CellBoundary& boundary : main.site.boundaries()) {
    if (boundary.name == "none")
      throw InputError(
          "`none` is the outlet of particles that do not arrive; give that boundary another name");
    outlets.push_back(boundary.name);
  }
  if (has_cases || !problem.wells.empty()) outlets.emplace_back("wells");
  if (has_cases || !problem.source.is_zero() || problem.cell_source) outlets.emplace_back("source");
  if (deck.has("tracking.time_limit")) outlets.emplace_back("none");
  return outlets;
}

}  // namespace

void declare_particle_keys(KeyTable& keys) {
  const auto in_use = [](Key& key) { key.only_with("a particle or a capture zone", has_particles); };
  keys.number(
          "particle.NAME", "",
          "A starting point. The quantity `travel_time/NAME` is its time to a face, a well or a boundary, in "
          "steady flow by `fv`, and `arrival/NAME/OUTLET` is 1 for the one that it reaches.")
      .list(1, 3);
  keys.number("capture.NAME", "",
              "The coordinates of a pumping well; without z, of all wells in that column. The map "
              "`capture/NAME` is 1 in the cells whose water it takes.")
      .list(1, 3);
  keys.number("problem.porosity", "",
              "The share of the volume through which water moves. Only particles use it.")
      .above(0)
      .at_most(1)
      .displaces("problem.porosity_file");
  declare_grid_file(keys, "problem.porosity_file", "A grid file with each cell's porosity.")
      .displaces("problem.porosity");
  in_use(keys.choice("tracking.direction", "forward", {"forward", "backward"},
                     "Whether particles go where the water goes, or back to where it came from."));
  in_use(keys.number("tracking.time_limit", "",
                     "A path ends after this time, at the outlet `none`. It also bounds capture zones.")
             .above(0));
  in_use(keys.choice("tracking.weak_sinks", "wells", {"wells", "all", "none"},
                     "Which wells and leaky cells end a path although some water flows on from their cell."));
  in_use(keys.boolean("tracking.source_on_top", "",
                      "Whether the source of a column's highest wet cell passes through its top, as recharge "
                      "does. Otherwise it is spread over the cell.")
             .default_from("true with `mesh.bottom`",
                           [](const Deck& deck) { return deck.has("mesh.bottom") ? "true" : "false"; }));
}

std::shared_ptr<const Particles> deck_particles(const StudyInput& input, const Mesh& mesh, const Case& main,
                                                Settings& settings) {
  const Deck& deck = input.deck;
  if (!has_particles(deck)) return nullptr;
  if (main.problem.history) {
    throw deck.error("time.outputs",
                     "particles and capture zones need steady flow; remove them, or state one period's flow "
                     "without time");
  }
  settings.merge(deck.settings({"particle", "capture", "tracking", "problem.porosity"}));
  Particles particles{.porosity = read_porosity(input, mesh, main.site, settings),
                      .backward = deck.text("tracking.direction") == "backward",
                      .weak_sinks = static_cast<Particles::WeakSinks>(deck.position("tracking.weak_sinks")),
                      .source_on_top = deck.boolean("tracking.source_on_top"),
                      .outlets = outlets_of(deck, mesh.dim, main)};
  if (deck.has("tracking.time_limit")) particles.time_limit = deck.number("tracking.time_limit");
  for (const std::string& name : deck.names("particle"))
    particles.starts.push_back(read_start(deck, name, mesh, main.site));
  for (const std::string& name : deck.names("capture"))
    particles.captures.push_back(read_capture(deck, name, mesh, main));
  return std::make_shared<const Particles>(std::move(particles));
}

}  // namespace nnlod
