#include "study/keys/site_keys.hpp"

#include <fmt/ranges.h>

#include <map>

#include "io/hash.hpp"
#include "observe/coarse_functionals.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/field_file_keys.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/time_keys.hpp"

namespace nnlod {
namespace {

/// Every rank reads the table. Its digest is of the numbers, so the way that it was saved does not matter.
PointTable read_recorded(const StudyInput& input, const std::string& key, PointKind kind, const Mesh& mesh,
                         const Site& site, Settings& settings) {
  PointTable table;
  input.world.agree([&] {
    const std::string file = input.deck.text(key);
    if (std::error_code error; !std::filesystem::exists(file, error))
      throw input.deck.error(key, "there is no such file; name a table, with a row for each point");
    table = read_point_table(read_table(file, decimal_mark(input.deck)), kind, mesh, site,
                             ignored_topics(input.deck), deck_schedule_times(input.deck));
  });
  std::uint64_t hash = 0;
  for (const TablePoint& point : table.points) {
    hash = hash_values(std::array{point.value, point.conductance}, hash_values(point.position, hash));
    if (point.radius > 0) hash = hash_values(std::array{point.radius}, hash);
    if (std::isfinite(point.bottom) || std::isfinite(point.top))
      hash = hash_values(std::array{point.bottom, point.top}, hash);
  }
  for (const History::Change& change : table.changes) {
    hash = hash_values(std::array{change.time, static_cast<double>(change.point), change.value,
                                  change.conductance, change.bottom, change.top},
                       hash);
  }
  settings[key] = "content " + hash_text(hash);
  return table;
}

/// A boundary's name is that of its inflow, and of its row in the budget.
void require_new_name(const Deck& deck, const std::string& key, const std::string& name,
                      const std::vector<CellBoundary>& earlier) {
  constexpr std::array other_terms{"wells", "source", "imbalance"};
  if (std::ranges::count(face_names, name) + std::ranges::count(other_terms, name) +
              std::ranges::count(earlier, name, &CellBoundary::name) >
          0 ||
      (name == "storage" && is_transient(deck))) {
    throw deck.error(key,
                     fmt::format("the water budget has a term named {} already; choose another name", name));
  }
}

}  // namespace

void declare_site_keys(KeyTable& keys) {
  keys.path(
      "fixed.NAME", "",
      "A table of coordinates and `value`. All fine nodes of the cell that holds a point are held at its "
      "value; a node in several such cells takes their mean.");
  keys.path(
      "leakage.NAME", "",
      "A table of coordinates, `conductance` and `value`. The cell that holds a point gains conductance "
      "times (value - u), spread over its volume: a river, or a general-head boundary. Optional columns "
      "`bottom` and `top` bound "
      "the u in that gain, for `fv`.");
}

bool has_cell_boundaries(const Deck& deck) {
  return !deck.names("fixed").empty() || !deck.names("leakage").empty();
}

DeckSite::DeckSite(const StudyInput& input, const Mesh& mesh) {
  const std::vector<std::uint8_t> active = read_active_cells(input, mesh);
  whole = at_zero = outline = Site(mesh.cells(), active);
  std::vector<PointTable> all_fixed;
  for (const bool is_fixed : {true, false}) {
    const std::string section = is_fixed ? "fixed" : "leakage";
    for (const std::string& name : input.deck.names(section)) {
      const std::string key = fmt::format("{}.{}", section, name);
      require_new_name(input.deck, key, name, boundaries);
      PointTable table = read_recorded(input, key, is_fixed ? PointKind::fixed : PointKind::leakage, mesh,
                                       outline, settings);
      for (const History::Change& change : table.changes)
        changes.emplace_back(change).boundary = static_cast<int>(boundaries.size());
      boundaries.push_back({name, is_fixed ? CellBoundary::Kind::fixed : CellBoundary::Kind::leakage, {}});
      for (const TablePoint& point : table.points) {
        boundaries.back().cells.push_back(
            {mesh.cells().index(point.cell), point.value, point.conductance, point.bottom, point.top});
      }
      if (is_fixed) all_fixed.push_back(std::move(table));
    }
  }
  if (boundaries.empty()) return;
  require_one_value_per_cell(all_fixed);
  whole = outline.with(mesh.cells(), boundaries);
  at_zero = outline.with(mesh.cells(), with_zero_values(boundaries));
  if (changes.empty()) boundaries.clear();
}

std::vector<Well> read_wells(const StudyInput& input, const std::string& key, const Mesh& mesh,
                             const Site& site, std::vector<History::Change>& changes, Settings& settings) {
  const PointTable table = read_recorded(input, key, PointKind::well, mesh, site, settings);
  changes.insert(changes.end(), table.changes.begin(), table.changes.end());
  std::vector<Well> wells;
  for (const TablePoint& point : table.points) wells.push_back({point.position, point.value, point.radius});
  return wells;
}

void add_source_table(const StudyInput& input, const Mesh& mesh, const Site& site, Problem& problem,
                      std::vector<History::Change>& changes, Settings& settings) {
  PointTable table = read_recorded(input, "problem.source_table", PointKind::source, mesh, site, settings);
  const std::vector<double> base =
      problem.cell_source ? *problem.cell_source : std::vector<double>(mesh.cells().count());
  std::map<Index, std::vector<const TablePoint*>> by_cell;
  for (const TablePoint& point : table.points) by_cell[mesh.cells().index(point.cell)].push_back(&point);
  const auto total = [&](Index cell) {
    double sum = base[cell];
    for (const TablePoint* point : by_cell[cell]) sum += point->value;
    return sum;
  };
  std::vector<double> start = base;
  for (const auto& [cell, points] : by_cell) start[cell] = total(cell);
  problem.cell_source = std::make_shared<const std::vector<double>>(std::move(start));
  for (const History::Change& change : table.changes) {
    table.points[change.point].value = change.value;
    const Index cell = mesh.cells().index(table.points[change.point].cell);
    changes.push_back({change.time, change.kind, 0, cell, total(cell)});
  }
}

Point deck_point(const Deck& deck, const std::string& key, std::size_t first, const Mesh& mesh,
                 const Site& site) {
  Point point{};
  std::copy_n(deck.numbers(key).data() + first, mesh.dim, point.begin());
  try {
    cell_of(point, mesh, site);
  } catch (const InputError& error) {
    throw deck.error(key, error.what());
  }
  return point;
}

std::vector<Point> deck_points(const Deck& deck, const std::string& key, const Discretization& discretization,
                               int count) {
  const Mesh& mesh = discretization.mesh;
  if (std::ssize(deck.texts(key)) != count * mesh.dim) {
    throw deck.error(key, fmt::format("the mesh has {} axes; give {} numbers", mesh.dim, count * mesh.dim));
  }
  if (count == 1) return {deck_point(deck, key, 0, mesh, discretization.site)};
  const Point low = deck_point(deck, key, 0, mesh, {}), high = deck_point(deck, key, mesh.dim, mesh, {});
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (low[axis] <= high[axis]) continue;
    throw deck.error(key,
                     fmt::format("{} falls from the first corner to the second; give all coordinates of the "
                                 "lower corner, and then those of the upper one",
                                 "xyz"[axis]));
  }
  try {
    box_average(discretization, low, high);
  } catch (const InputError& error) {
    throw deck.error(key, error.what());
  }
  return {low, high};
}

}  // namespace nnlod
