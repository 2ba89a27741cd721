#include "study/keys/problem_keys.hpp"

#include "lod/coarse_problem.hpp"
#include "observe/limits.hpp"
#include "observe/output_times.hpp"
#include "observe/well_heads.hpp"
#include "study/closed_pores.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/file_defaults.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/particle_keys.hpp"
#include "study/keys/site_keys.hpp"
#include "study/keys/time_keys.hpp"
#include "study/keys/water_table_keys.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

const std::string dirichlet_word = "dirichlet";
const std::string neumann_word = "neumann";

std::string spell_face(const std::string& text) {
  const std::string lower = to_lower(text);
  for (const std::string& type : {dirichlet_word, neumann_word}) {
    const std::string_view word = std::string_view(lower).substr(0, lower.find_first_of(" \t"));
    if (word != type || word.size() == lower.size()) continue;
    return type + " " + spell_function(std::string(trim(std::string_view(lower).substr(word.size()))));
  }
  throw InputError("write 'dirichlet VALUE' or 'neumann VALUE'");
}

Key& only_with_axis(Key& key, int axis) {
  if (axis == 0) return key;
  const auto has_axis = [axis, name = key.name](const Deck& deck) {
    return std::ssize(deck.integers("mesh.coarse")) > axis ||
           (awaits_dimension(deck) && (name.starts_with("case.") || deck.given(name)));
  };
  return key.only_with(fmt::format("a `mesh.coarse` of at least {} axes", axis + 1), has_axis);
}

bool has_wells(const Deck& deck) {
  return !deck.names("well").empty() || deck.given("problem.well_table") ||
         std::ranges::any_of(deck.names("case"), [&](const std::string& name) {
           const std::string wells = "case." + name + ".wells";
           return deck.given("case." + name + ".well_table") ||
                  (deck.given(wells) && !deck.contains(wells, "none"));
         });
}

/// Whether the deck holds u at a value other than 0 at t = 0, or on a face across another axis than `axis`,
/// in a domain too large for a model problem. The unit source and the faces at 0 would then stand in for
/// physical data.
bool prescribes_heads(const Deck& deck, int axis = -1) {
  constexpr double largest_model_size = 10;
  if (has_initial_state(deck) && deck.text("time.initial") != "0")
    return std::ranges::max(deck.numbers("mesh.size")) > largest_model_size;
  for (int face = 0; face < 6; ++face) {
    const std::string key = fmt::format("problem.{}", face_names[face]);
    if (face / 2 != axis && deck.given(key) && deck.text(key).starts_with(dirichlet_word) &&
        deck.text(key) != "dirichlet 0")
      return std::ranges::max(deck.numbers("mesh.size")) > largest_model_size;
  }
  return false;
}

std::string default_source(const Deck& deck) {
  if (has_wells(deck) || has_cell_boundaries(deck) || deck.given("problem.source_table")) return "0";
  return prescribes_heads(deck) ? "" : "1";
}

std::string default_face(const Deck& deck, int face) {
  if (has_cell_boundaries(deck)) return "neumann 0";
  return prescribes_heads(deck, face / 2) ? "" : "dirichlet 0";
}

/// Reads the main problem if `name` is empty, and otherwise that case.
struct CaseReader {
  const Deck& deck;
  std::string name;

  std::string key(const std::string& part) const {
    const std::string own = fmt::format("case.{}.{}", name, part);
    return !name.empty() && deck.has(own) ? own : "problem." + part;
  }

  FaceTypes faces(int dim) const {
    FaceTypes types{};
    for (int face = 0; face < 2 * dim; ++face) {
      if (deck.text(key(face_names[face])).starts_with(neumann_word)) types[face] = FaceType::neumann;
    }
    if (std::count(types.begin(), types.end(), FaceType::neumann) == 2L * dim && !has_cell_boundaries(deck) &&
        !has_initial_state(deck)) {
      throw deck.error(
          key(face_names[0]),
          fmt::format("no face is a Dirichlet face, so u is not unique; {}set one to 'dirichlet VALUE', or "
                      "give a `fixed` or `leakage` table",
                      is_transient(deck) ? "give time.initial, " : ""));
    }
    return types;
  }

  bool is_own(const std::string& part) const { return key(part).starts_with("case."); }
  bool has_wells_only() const { return is_own("wells_only") && deck.boolean(key("wells_only")); }

  Expression function(const std::string& part, int dim) const {
    if (has_wells_only() && !is_own(part)) return 0.0;
    if (!deck.has(key(part))) {
      throw deck.error(
          key(part),
          fmt::format(
              "it has no default beside prescribed heads in a domain over 10 long; give {}",
              part == "source" ? "the recharge, or 0" : "'neumann 0' for no flow, or 'dirichlet VALUE'"));
    }
    const std::string text = deck.text(key(part));
    return {key(part), part == "source" ? text : text.substr(text.find(' ') + 1), dim, is_transient(deck)};
  }

  void add_wells(const std::string& well_key, const Mesh& mesh, Case& to) const {
    const std::vector<double> numbers = deck.numbers(well_key);
    const std::size_t length = mesh.dim + 1;
    const bool is_single = well_key.starts_with("well."),
               has_radius = is_single && numbers.size() == length + 1;
    if (is_single ? numbers.size() != length && !has_radius : numbers.size() % length != 0) {
      throw deck.error(well_key, fmt::format("give {} numbers for a well: its coordinates and its rate{}",
                                             length, is_single ? "; a radius may follow" : ""));
    }
    if (has_radius && !(numbers.back() > 0))
      throw deck.error(well_key, "the last number is the well's radius; give one above 0");
    for (std::size_t first = 0; first + length <= numbers.size(); first += length) {
      to.problem.wells.push_back({deck_point(deck, well_key, first, mesh, to.site), numbers[first + mesh.dim],
                                  has_radius ? numbers.back() : 0});
    }
  }

  void require_linear(const DeckSite& site, const Case& one) const {
    if (!has_water_table(deck) && !has_bounded_leakage(site.whole, one.problem)) return;
    throw deck.error(key("wells_only"),
                     "with a water table, or a leakage that has a bottom or a top, effects do not add up; "
                     "subtract a case with `wells = none` instead");
  }

  /// `changes` are those of the case's wells and sources.
  std::shared_ptr<const History> own_history(History history, const DeckSite& site,
                                             std::vector<History::Change> changes) const {
    history.boundaries = has_wells_only() ? with_zero_values(site.boundaries) : site.boundaries;
    for (History::Change change : site.changes) {
      if (has_wells_only() && !std::isnan(change.value)) change.value = 0;
      changes.push_back(change);
    }
    std::ranges::stable_sort(changes, {}, &History::Change::time);
    history.changes = std::move(changes);
    if (has_wells_only() && !history.starts_steady()) {
      history.initial = 0.0;
      history.cell_initial = nullptr;
    }
    return std::make_shared<const History>(std::move(history));
  }

  /// `result` holds the main problem, as far as that has been read.
  Case read(const StudyInput& input, const Mesh& mesh, const DeckSite& site, ClosedPores& pores,
            Case result) const {
    result.name = name;
    result.faces = faces(mesh.dim);
    result.site = has_wells_only() ? site.at_zero : site.whole;
    Problem& problem = result.problem;
    const bool has_own_source = is_own("source") || has_wells_only();
    if (has_own_source) problem.cell_source = nullptr;
    problem.source = !has_own_source && deck.has("problem.source_file") ? 0.0 : function("source", mesh.dim);
    for (int face = 0; face < 2 * mesh.dim; ++face)
      problem.face_values[face] = function(face_names[face], mesh.dim);
    const bool has_own_wells = name.empty() || is_own("wells") || is_own("well_table");
    if (has_own_wells) problem.wells.clear();
    std::vector<History::Change> changes;
    if (problem.history) {
      std::ranges::copy_if(problem.history->changes, std::back_inserter(changes),
                           [&](const History::Change& change) {
                             return (change.kind == History::Change::Kind::well && !has_own_wells) ||
                                    (change.kind == History::Change::Kind::source && !has_own_source);
                           });
    }
    if (name.empty() && deck.has("problem.source_table"))
      add_source_table(input, mesh, result.site, problem, changes, result.files);
    if ((name.empty() || is_own("well_table")) && deck.has(key("well_table")))
      problem.wells = read_wells(input, key("well_table"), mesh, result.site, changes, result.files);
    if (is_own("wells") && !deck.contains(key("wells"), "none")) add_wells(key("wells"), mesh, result);
    if (name.empty()) {
      for (const std::string& well : deck.names("well")) add_wells("well." + well, mesh, result);
    }
    for (Well& well : problem.wells) {
      if (well.radius == 0 && deck.has("problem.well_radius"))
        well.radius = deck.number("problem.well_radius");
    }
    if (deck.text("problem.face_nodes") == "coarse") problem.face_grid = mesh.elements();

    if (has_wells_only()) require_linear(site, result);
    if (problem.history) {
      problem.history = own_history(*problem.history, site, std::move(changes));
      require_unique_history(deck, mesh, pores, result);
    } else {
      pores.leave_out(deck, result);
    }
    const Discretization discretization{{.mesh = mesh, .faces = result.faces, .site = result.site}};
    if (!is_constant(problem)) const CoarseProblem evaluated_everywhere(discretization, problem, input.world);
    if (const auto names = conflicting_faces(discretization, problem)) {
      input.warn(fmt::format("{} and {} differ where they meet; the nodes there take their mean",
                             key((*names)[0]), key((*names)[1])));
    }
    return result;
  }
};

Case main_case(const StudyInput& input, const Mesh& mesh, const DeckSite& site, ClosedPores& pores) {
  Case start{"", {}, {}, {}, site.settings};
  if (const std::string key = "problem.source_file"; input.deck.has(key)) {
    start.problem.cell_source =
        std::make_shared<const std::vector<double>>(read_cell_values(input, key, mesh, site.outline).values);
    record_grid_file(start.files, key, std::as_bytes(std::span(*start.problem.cell_source)));
  }
  start.water_table = deck_water_table(input, {.mesh = mesh, .site = site.whole}, start.files);
  if (is_transient(input.deck))
    start.problem.history =
        std::make_shared<const History>(deck_history(input, mesh, site.outline, start.files));
  Case main = CaseReader{input.deck, ""}.read(input, mesh, site, pores, start);
  main.particles = deck_particles(input, mesh, main, main.files);
  return main;
}

/// For the last of the problem's regions, which `key` gives.
void check_wells_at(const StudyInput& input, const std::string& key, const Domain& domain,
                    const Problem& problem) {
  const Deck& deck = input.deck;
  const Region& region = problem.regions.back();
  if (is_unbounded(domain, problem, region)) {
    const InputError fault = deck.error(
        key, fmt::format("u has no limit at a point well, and grows with mesh.refine; {}",
                         region.low == region.high ? "give problem.well_radius to read the head in the well"
                                                   : "give the box a width"));
    // A deck that names its mesh gets that mesh's number.
    if (deck.boolean("problem.extrapolate")) throw InputError(fault);
    input.warn(fault.what());
  } else if (deck.text("ensemble.readout") == "coarse" &&
             std::ranges::any_of(wells_ever(problem),
                                 [&](const Well& well) { return is_singular_on(domain, well, region); })) {
    throw deck.error(key, "the coarse solution has no head in a well; set ensemble.readout = fine");
  }
}

}  // namespace

std::string spell_function(const std::string& text) {
  try {
    return number_text(parse_number(text));
  } catch (const InputError&) {
    return Expression("the formula", to_lower(text), 3, true).text();
  }
}

void declare_problem_keys(KeyTable& keys) {
  keys.text("problem.source", "1",
            "The source f: a number, or a formula in x, y and z, and with `time.outputs` in t.")
      .default_from(
          "1; 0 if the deck has a well, `fixed`, `leakage` or a table of sources; required if the domain is "
          "over 10 long and has a Dirichlet or initial value other than 0",
          default_source)
      .canonical(spell_function)
      .displaces("problem.source_file")
      .only_with("no `problem.source_file`",
                 [](const Deck& deck) { return !deck.given("problem.source_file"); });
  declare_grid_file(keys, "problem.source_file",
                    "A grid file with the source in each cell, in place of `problem.source`.");
  keys.path(
      "problem.source_table", "",
      "A table of coordinates and `source`, which adds to the source in the cell that holds a point. Like "
      "those of wells, fixed and leaky cells, it may have a column `time`.");
  for (int face = 0; face < 6; ++face) {
    const std::string help =
        face == 0 ? "`dirichlet VALUE` prescribes u on this face, and `neumann VALUE` the inflow "
                    "A grad u . n. VALUE is a number or a formula."
                  : "As `problem.x_min`.";
    only_with_axis(keys.text(fmt::format("problem.{}", face_names[face]), "dirichlet 0", help), face / 2)
        .default_from(face == 0 ? "`dirichlet 0`; `neumann 0` if the deck has `fixed` or `leakage`; required "
                                  "if the domain is over 10 long and has an initial value, or a Dirichlet "
                                  "value across another axis, other than 0"
                                : "likewise",
                      [face](const Deck& deck) { return default_face(deck, face); })
        .canonical(spell_face);
  }
  keys.choice("problem.face_nodes", "fine", {"fine", "coarse"},
              "The nodes at which `fem` takes Dirichlet formulas, and by which it shares a flow among faces "
              "that meet. `coarse` poses the problem that `lod` solves.");
  keys.boolean("problem.extrapolate", "true",
               "Whether the equation's own answer is asked for, rather than that of the fine mesh. An "
               "effective permeability is then the best estimate between its bounds.")
      .default_from("true, unless `mesh.refine` is given",
                    [](const Deck& deck) { return deck.given("mesh.refine") ? "false" : "true"; });
  keys.number(
          "well.NAME", "",
          "A point source: its coordinates, its rate, and optionally its radius. A positive rate injects.")
      .list(2, 5);
  keys.path("problem.well_table", "",
            "A table of further wells, with coordinates, `rate`, and optionally `radius`.");
  keys.number("problem.well_radius", "",
              "The radius of each well that has none of its own. A probe within a well's radius reads the "
              "head in the well.")
      .above(0);

  keys.text("case.NAME.source", "",
            "A further problem for `solve`, `sweep` and `ensemble`. It equals the main problem, except for "
            "the keys that it gives. This one replaces `problem.source`. Cases with the same types of face "
            "share one coarse matrix.")
      .canonical(spell_function);
  for (int face = 0; face < 6; ++face) {
    only_with_axis(keys.text(fmt::format("case.NAME.{}", face_names[face]), "",
                             fmt::format("In place of `problem.{}`.", face_names[face])),
                   face / 2)
        .canonical(spell_face);
  }
  keys.number("case.NAME.wells", "",
              "In place of all wells: coordinates and rate, for one well after another.")
      .list()
      .or_words({"none"});
  keys.path("case.NAME.well_table", "", "In place of all wells, beside any `case.NAME.wells`.");
  keys.boolean("case.NAME.wells_only", "",
               "Sets the source, any initial state and the values of all faces, fixed cells and leakages to "
               "0, unless the case gives "
               "them. Its solution and inflows are then the changes that the wells cause.");
}

FaceTypes deck_faces(const Deck& deck, int dim) { return CaseReader{deck, ""}.faces(dim); }

Case deck_case(const StudyInput& input, const Mesh& mesh) {
  ClosedPores pores(mesh);
  return main_case(input, mesh, DeckSite(input, mesh), pores);
}

std::vector<Case> deck_cases(const StudyInput& input, const Mesh& mesh, const std::vector<Case>& further) {
  const DeckSite site(input, mesh);
  ClosedPores pores(mesh);
  std::vector<Case> cases{main_case(input, mesh, site, pores)};
  for (const std::string& name : input.deck.names("case"))
    cases.push_back(CaseReader{input.deck, name}.read(input, mesh, site, pores, cases[0]));
  if (is_transient(input.deck)) {
    require_change(input.deck, mesh, cases);
    if (!further.empty())
      throw input.deck.error("time.outputs",
                             "the flow cells of `flow_axes` are steady; leave out one of the two keys");
  }
  for (Case one : further) {
    one.water_table = cases[0].water_table;
    one.site = site.outline;
    pores.leave_out(input.deck, one);
    cases.push_back(std::move(one));
  }
  return cases;
}

std::vector<Case> observed_cases(const StudyInput& input, const Mesh& mesh,
                                 const std::vector<Case>& further) {
  std::vector<Case> cases = deck_cases(input, mesh, further);
  for (Case& one : cases) {
    for (const auto& [section, count] : {std::pair("probe", 1), std::pair("box", 2)}) {
      for (const std::string& name : input.deck.names(section)) {
        const std::string key = fmt::format("{}.{}", section, name);
        const Domain domain{.mesh = mesh, .faces = one.faces, .site = one.site};
        const std::vector<Point> corners = deck_points(input.deck, key, {domain}, count);
        one.problem.regions.push_back(centred_on_well(one.problem, {corners.front(), corners.back()}));
        check_wells_at(input, key, domain, one.problem);
      }
    }
  }
  return cases;
}

}  // namespace nnlod
