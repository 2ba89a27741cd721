#include "study/keys/site_keys.hpp"

#include <fmt/ranges.h>

#include "field/site_tables.hpp"
#include "io/hash.hpp"
#include "observe/coarse_functionals.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/field_file_keys.hpp"
#include "study/keys/grid_file_keys.hpp"

namespace nnlod {
namespace {

/// Every rank reads the table. Its digest is of the numbers, so the way that it was saved does not matter.
std::vector<TablePoint> read_recorded(const StudyInput& input, const std::string& key, PointKind kind,
                                      const Mesh& mesh, const Site& site, Settings& settings) {
  std::vector<TablePoint> points;
  input.world.agree([&] {
    const std::string file = input.deck.text(key);
    if (std::error_code error; !std::filesystem::exists(file, error))
      throw input.deck.error(key, "there is no such file; name a table, with a row for each point");
    points =
        read_points(read_table(file, decimal_mark(input.deck)), kind, mesh, site, ignored_topics(input.deck));
  });
  std::uint64_t hash = 0;
  for (const TablePoint& point : points) {
    hash = hash_values(std::array{point.value, point.conductance}, hash_values(point.position, hash));
    if (point.radius > 0) hash = hash_values(std::array{point.radius}, hash);
  }
  settings[key] = "content " + hash_text(hash);
  return points;
}

/// A boundary's name is that of its inflow, and of its row in the budget.
void require_new_name(const Deck& deck, const std::string& key, const std::string& name,
                      const std::vector<CellBoundary>& earlier) {
  constexpr std::array other_terms{"wells", "source", "imbalance"};
  if (std::ranges::count(face_names, name) + std::ranges::count(other_terms, name) +
          std::ranges::count(earlier, name, &CellBoundary::name) >
      0) {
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
      "times (value - u), spread over its volume: a river, or a general-head boundary.");
}

bool has_cell_boundaries(const Deck& deck) {
  return !deck.names("fixed").empty() || !deck.names("leakage").empty();
}

DeckSite::DeckSite(const StudyInput& input, const Mesh& mesh) {
  const std::vector<std::uint8_t> active = read_active_cells(input, mesh);
  whole = at_zero = outline = Site(mesh.cells(), active);
  std::vector<CellBoundary> boundaries;
  std::vector<TablePoint> all_fixed;
  for (const bool is_fixed : {true, false}) {
    const std::string section = is_fixed ? "fixed" : "leakage";
    for (const std::string& name : input.deck.names(section)) {
      const std::string key = fmt::format("{}.{}", section, name);
      require_new_name(input.deck, key, name, boundaries);
      boundaries.push_back({name, is_fixed ? CellBoundary::Kind::fixed : CellBoundary::Kind::leakage, {}});
      for (const TablePoint& point : read_recorded(
               input, key, is_fixed ? PointKind::fixed : PointKind::leakage, mesh, outline, settings)) {
        boundaries.back().cells.push_back({mesh.cells().index(point.cell), point.value, point.conductance});
        if (is_fixed) all_fixed.push_back(point);
      }
    }
  }
  if (boundaries.empty()) return;
  require_one_value_per_cell(all_fixed);
  whole = Site(mesh.cells(), active, boundaries);
  for (CellBoundary& boundary : boundaries) {
    for (CellBoundary::Cell& cell : boundary.cells) cell.value = 0;
  }
  at_zero = Site(mesh.cells(), active, boundaries);
}

std::vector<Well> read_wells(const StudyInput& input, const std::string& key, const Mesh& mesh,
                             const Site& site, Settings& settings) {
  std::vector<Well> wells;
  for (const TablePoint& point : read_recorded(input, key, PointKind::well, mesh, site, settings))
    wells.push_back({point.position, point.value, point.radius});
  return wells;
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
