#include "study/keys/time_keys.hpp"

#include <fmt/ranges.h>

#include <utility>

#include "study/keys/grid_file_keys.hpp"
#include "study/keys/water_table_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr int most_outputs = 100'000, most_steps = 1'000'000;
/// Of outputs times the nodes of the coefficient cells: one map at all times then takes 8 GB.
constexpr double most_output_nodes = 1e9;
/// The reciprocal of a time, squared, must stay a number.
constexpr double latest_time = 1e100, earliest_time = 1e-90;

std::vector<double> increasing_times(const Deck& deck, const std::string& key) {
  std::vector<double> times = deck.numbers(key);
  for (std::size_t k = 0; k < times.size(); ++k) {
    if (times[k] != 0 && times[k] < earliest_time)
      throw deck.error(key, fmt::format("{} is too close to 0; use a smaller unit of time", times[k]));
    if (k == 0 || times[k] > times[k - 1]) continue;
    throw deck.error(
        key, times[k] == times[k - 1]
                 ? fmt::format("{} is repeated; give each time once", times[k])
                 : fmt::format("{} follows {}; give the times in increasing order", times[k], times[k - 1]));
  }
  return times;
}

/// Those up to the last output.
std::vector<double> deck_steps(const Deck& deck, const std::vector<double>& outputs) {
  if (!deck.has("time.steps")) return {};
  const ScheduleTimes of_outputs{outputs};
  std::vector<double> steps;
  for (const double given : increasing_times(deck, "time.steps")) {
    const double end = of_outputs.snapped(given);
    if (end > (steps.empty() ? 0 : steps.back()) && end <= outputs.back()) steps.push_back(end);
  }
  for (const double output : outputs) {
    if (output == 0 || std::ranges::binary_search(steps, output)) continue;
    throw deck.error("time.steps",
                     fmt::format("no step ends at the output {}; add one, or leave that output out", output));
  }
  return steps;
}

/// Spans that touch are joined.
std::vector<History::Span> steady_spans(const Deck& deck, const ScheduleTimes& times) {
  const std::vector<double> bounds = deck.numbers("time.steady");
  if (bounds.size() % 2 != 0) throw deck.error("time.steady", "give a beginning and an end for each span");
  std::vector<History::Span> spans;
  for (std::size_t k = 0; k < bounds.size(); k += 2) {
    const History::Span span{times.snapped(bounds[k]), times.snapped(bounds[k + 1])};
    if (span.end <= span.begin || (!spans.empty() && span.begin < spans.back().end))
      throw deck.error("time.steady",
                       "the spans overlap or are empty; give their bounds in increasing order");
    if (!spans.empty() && span.begin == spans.back().end) {
      spans.back().end = span.end;
    } else {
      spans.push_back(span);
    }
  }
  return spans;
}

/// Whether a steady span from 0 wipes out the initial state before any output shows it.
bool opens_with_steady_span(const Deck& deck) {
  return deck.has("time.steady") && deck.numbers("time.steady")[0] == 0 &&
         deck.numbers("time.outputs")[0] > 0;
}

Point centre_of_cell(const Mesh& mesh, const Coord& cell) {
  return mesh.point_at(mesh.cells(), {cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5});
}

std::string place_of(const Mesh& mesh, const Coord& cell) {
  const Point centre = centre_of_cell(mesh, cell);
  return fmt::format("({:.12g})", fmt::join(std::span(centre).first(mesh.dim), ", "));
}

std::shared_ptr<const std::vector<double>> recorded_cell_values(const StudyInput& input,
                                                                const std::string& key, const Mesh& mesh,
                                                                const Site& site, Settings& settings) {
  auto values = std::make_shared<const std::vector<double>>(read_cell_values(input, key, mesh, site).values);
  record_grid_file(settings, key, std::as_bytes(std::span(*values)));
  return values;
}

/// A formula is tried wherever the fine mesh reads it.
void require_no_negative_storage(const Deck& deck, const Mesh& mesh, const Site& site,
                                 const History& history) {
  const bool is_formula = !history.storage.is_constant();
  const Box grid = is_formula ? mesh.fine_cells() : mesh.cells();
  for (const Coord part : grid) {
    const Coord cell = is_formula ? part / mesh.refine : part;
    if (!site.is_active(cell)) continue;
    const Point point =
        is_formula ? mesh.point_at(grid, {part[0] + 0.5, part[1] + 0.5, part[2] + 0.5}) : Point{};
    const double storage = history.storage_at(point, mesh.cells().index(cell));
    if (storage >= 0) continue;
    throw deck.error(history.cell_storage ? "problem.storage_file" : "problem.storage",
                     fmt::format("the storage is negative, {:g} in the cell at {}; give its size", storage,
                                 place_of(mesh, cell)));
  }
}

/// The active regions that neither a boundary nor storage ties down.
std::vector<Coord> cells_without_storage(const Mesh& mesh, const Case& one, const Site& site) {
  const History& history = *one.problem.history;
  std::vector<CellBoundary> ties(site.boundaries().begin(), site.boundaries().end());
  ties.push_back({"", CellBoundary::Kind::leakage, {}});
  for (const Coord& cell : unfixed_cells(mesh, one.faces, site)) {
    const Index index = mesh.cells().index(cell);
    if (history.storage_at(centre_of_cell(mesh, cell), index) > 0) ties.back().cells.push_back({index, 0, 1});
  }
  return unfixed_cells(mesh, one.faces, site.with(mesh.cells(), std::move(ties)));
}

/// The first of these cells in which there is a well, or ever a source or a boundary.
std::optional<Coord> first_cell_in_use(const Mesh& mesh, const Case& one, const std::vector<Coord>& cells) {
  const History& history = *one.problem.history;
  std::vector<bool> used(mesh.cells().count(), has_formula_in_time(one.problem));
  for (const Well& well : one.problem.wells)
    used[mesh.cells().index(active_cell_at(mesh, one.site, well.position).value())] = true;
  for (const History::Change& change : history.changes) {
    if (change.kind == History::Change::Kind::source) used[change.point] = true;
    if (change.kind == History::Change::Kind::boundary)
      used[history.boundaries[change.boundary].cells[change.point].index] = true;
  }
  const auto found =
      std::ranges::find_if(cells, [&](const Coord& cell) { return used[mesh.cells().index(cell)]; });
  return found == cells.end() ? std::nullopt : std::optional(*found);
}

/// A schedule's points count only if they are on: all its rows may come after the last output.
bool has_inflow(const Problem& problem) {
  return !problem.source.is_zero() ||
         std::ranges::any_of(problem.wells, [](const Well& well) { return well.rate != 0; }) ||
         (problem.cell_source &&
          std::ranges::any_of(*problem.cell_source, [](double source) { return source != 0; }));
}

/// Whether u stays at a given constant, which all boundaries share, since nothing flows in.
bool is_at_rest(const Mesh& mesh, const Case& one) {
  const History& history = *one.problem.history;
  if (history.cell_initial || !history.initial->is_constant() || has_inflow(one.problem)) return false;
  const double level = (*history.initial)({});
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    const Expression& value = one.problem.face_values[face];
    if (!value.is_constant() || value({}) != (one.faces[face] == FaceType::dirichlet ? level : 0))
      return false;
  }
  return std::ranges::all_of(one.site.boundaries(), [&](const CellBoundary& boundary) {
    return std::ranges::all_of(boundary.cells, [&](const CellBoundary::Cell& cell) {
      return cell.value == std::clamp(level, cell.bottom, cell.top);
    });
  });
}

}  // namespace

void declare_time_keys(KeyTable& keys) {
  const auto in_time = [](Key& key) -> Key& { return key.only_with("`time.outputs`", is_transient); };
  const auto unless_file = [](Key& key) {
    const std::string file = key.name + "_file";
    key.displaces(file).only_with(fmt::format("`time.outputs`, and no `{}`", file), [file](const Deck& deck) {
      return is_transient(deck) && !deck.given(file);
    });
  };
  keys.number("time.outputs", "",
              "The increasing times at which results are reported. With them the equation is S du/dt - div(A "
              "grad u) = f, from t = 0.")
      .list(1, most_outputs)
      .range(0, latest_time);
  unless_file(keys.text("problem.storage", "", "S, per unit volume: a number, or a formula in x, y and z.")
                  .canonical(spell_function));
  in_time(declare_grid_file(keys, "problem.storage_file", "A grid file with S in each cell."));
  unless_file(
      keys.text("time.initial", "steady",
                "u at t = 0: a number, a formula in x, y and z, or `steady` for the steady state of the "
                "data as they are before t = 0.")
          .canonical([](const std::string& text) {
            return to_lower(text) == "steady" ? "steady" : spell_function(text);
          }));
  in_time(declare_grid_file(keys, "time.initial_file", "A grid file with u in each cell at t = 0."));
  in_time(
      keys.number("time.steps", "",
                  "The ends of backward Euler steps, to match another code. They must include the outputs. "
                  "Without them the error in time is kept below 0.1% of each quantity's range."))
      .list(1, most_steps)
      .range(0, latest_time);
  in_time(keys.number("time.steady", "",
                      "The beginning and the end of each span of time in which storage is left out, as in "
                      "MODFLOW's steady stress periods."))
      .list(2, most_steps)
      .range(0, latest_time);
}

bool has_initial_state(const Deck& deck) {
  return is_transient(deck) && (deck.given("time.initial_file") || deck.text("time.initial") != "steady");
}

std::optional<ScheduleTimes> deck_schedule_times(const Deck& deck) {
  if (!is_transient(deck)) return std::nullopt;
  const std::vector<double> outputs = increasing_times(deck, "time.outputs");
  if (outputs.back() == 0) throw deck.error("time.outputs", "the history starts at 0; give a later time too");
  const std::vector<double> steps = deck_steps(deck, outputs);
  return ScheduleTimes{steps.empty() ? outputs : steps,
                       has_initial_state(deck) || opens_with_steady_span(deck)};
}

History deck_history(const StudyInput& input, const Mesh& mesh, const Site& outline, Settings& settings) {
  const Deck& deck = input.deck;
  const ScheduleTimes times = deck_schedule_times(deck).value();
  History history{deck.numbers("time.outputs")};
  if (const Index nodes = mesh.cells().nodes().count();
      static_cast<double>(nodes) * static_cast<double>(history.outputs.size()) > most_output_nodes) {
    throw deck.error(
        "time.outputs",
        fmt::format("{} outputs times the {} nodes of mesh.cells is more than {:g}; ask for fewer "
                    "outputs, since the accuracy does not depend on them",
                    history.outputs.size(), nodes, most_output_nodes));
  }
  history.steps = deck_steps(deck, history.outputs);
  history.steady = steady_spans(deck, times);
  settings.merge(deck.settings({"time"}));

  if (deck.has("time.initial_file")) {
    history.cell_initial = recorded_cell_values(input, "time.initial_file", mesh, outline, settings);
  } else if (has_initial_state(deck)) {
    history.initial = Expression("time.initial", deck.text("time.initial"), mesh.dim);
  } else if (opens_with_steady_span(deck)) {
    history.initial = 0.0;
  }
  if (deck.has("problem.storage_file")) {
    history.cell_storage = recorded_cell_values(input, "problem.storage_file", mesh, outline, settings);
  } else if (deck.has("problem.storage")) {
    history.storage = Expression("problem.storage", deck.text("problem.storage"), mesh.dim);
  } else if (history.steady.empty() || history.steady[0].begin > 0 ||
             history.steady[0].end < history.outputs.back()) {
    // A water table stores by its specific yield.
    if (has_water_table(deck)) return history;
    throw deck.error("time.outputs",
                     "a problem in time needs S; give problem.storage or problem.storage_file");
  }
  require_no_negative_storage(deck, mesh, outline, history);
  return history;
}

void require_unique_history(const Deck& deck, const Mesh& mesh, ClosedPores& pores, Case& one) {
  const History& history = *one.problem.history;
  const bool opens_steady = opens_with_steady_span(deck);
  const auto refusal = [&](const char* key, const Coord& cell, const std::string& when, const char* remedy) {
    return deck.error(
        deck.given(key) ? key : "time.outputs",
        fmt::format(
            "{}nothing fixes u {} in the active region of the cell at {}; {}give the region a Dirichlet "
            "face, a fixed cell or a leakage at that time",
            one.name.empty() ? "" : "in the case " + one.name + ", ", when, place_of(mesh, cell), remedy));
  };
  if (history.starts_steady() || opens_steady) {
    if (const auto cell = first_cell_in_use(mesh, one, unfixed_cells(mesh, one.faces, one.site))) {
      throw opens_steady ? refusal("time.steady", *cell, "in the first span", "")
                         : refusal("time.initial", *cell, "in the steady state before t = 0",
                                   "set time.initial to the initial value of u, or ");
    }
    pores.leave_out(deck, one);
  }
  std::vector<double> ends{history.outputs.back()};
  for (const History::Span& span : history.steady) ends.insert(ends.end(), {span.begin, span.end});
  for (const History::Change& change : history.changes) {
    if (change.kind == History::Change::Kind::boundary && change.time != ends.back())
      ends.push_back(change.time);
  }
  std::ranges::sort(ends);
  Timeline timeline({.mesh = mesh, .faces = one.faces, .site = one.site}, one.problem);
  std::array<Index, 2> checked{-1, -1};
  for (const double end : ends) {
    if (end == 0 || end > history.outputs.back()) continue;
    const Forcing& data = timeline.before(end);
    const bool is_steady = history.is_steady_at(end);
    if (std::exchange(checked[is_steady ? 1 : 0], data.operator_number) == data.operator_number) continue;
    // A water table stores water of its own.
    if (!is_steady && one.water_table) continue;
    const std::vector<Coord> loose =
        is_steady ? unfixed_cells(mesh, one.faces, data.site) : cells_without_storage(mesh, one, data.site);
    if (loose.empty()) continue;
    throw refusal(is_steady ? "time.steady" : "problem.storage", loose[0], fmt::format("before t = {}", end),
                  is_steady ? "" : "give it a storage above 0, or ");
  }
}

void require_change(const Deck& deck, const Mesh& mesh, std::span<const Case> cases) {
  for (const Case& one : cases) {
    const History& history = *one.problem.history;
    if (!history.changes.empty() || !history.steady.empty() || has_formula_in_time(one.problem) ||
        !(history.starts_steady() || is_at_rest(mesh, one)))
      return;
  }
  throw deck.error(
      "time.outputs",
      "nothing ever changes, since u starts in the steady state of data that hold up to the last output; "
      "start a well by a table with a column `time`, use t in a formula, or set time.initial");
}

}  // namespace nnlod
