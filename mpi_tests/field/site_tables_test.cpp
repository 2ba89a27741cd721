#include "field/site_tables.hpp"

#include "field/table_schedule.hpp"
#include "support/refusal.hpp"

namespace nnlod {
namespace {

const Mesh on_map{2, {1, 1, 1}, {3, 2, 1}, 1, {300, 200, 1}, {500'000, 3'000'000, 0}};

/// The upper right cell is inactive.
std::vector<TablePoint> points_in(const std::string& text, PointKind kind, const Mesh& mesh = on_map) {
  const PointTable table =
      read_point_table(parse_table(text, "points.csv"), kind, mesh,
                       Site(mesh.cells(), std::vector<std::uint8_t>{1, 1, 1, 1, 1, 0}), {}, {});
  if (kind == PointKind::fixed) require_one_value_per_cell({&table, 1});
  return table.points;
}

TEST(SiteTables, RowsKeepTheirCellAndLine) {
  const auto river = points_in(
      "Reach 1\nStage (m);Northing;Easting;Conductance\n\n20,5;3000150;500150,5;0,05\n", PointKind::leakage);
  ASSERT_EQ(river.size(), 1);
  EXPECT_EQ(river[0].position, (Point{500'150.5, 3'000'150, 0}));
  EXPECT_EQ(river[0].cell, (Coord{1, 1, 0}));
  EXPECT_EQ(river[0].value, 20.5);
  EXPECT_EQ(river[0].conductance, 0.05);
  EXPECT_EQ(river[0].line, 4);
  EXPECT_EQ(points_in("500250 3000050 -0.25\n", PointKind::well).at(0).value, -0.25);
}

TEST(SiteTables, FaultsNameTheLineAndTheRemedy) {
  const std::string head = "x,y,value,conductance\n500050,3000050,1,1\n";
  const std::pair<const char*, const char*> faults[] = {
      {"500250,3000150,1,1", "csv:3: the point (500250, 3000150) lies in an inactive cell"},
      {"500050,3000201,1,1", "csv:3: y = 3000201 lies outside the domain, 3000000 to 3000200"},
      {"3000050,500050,1,1", "swapped"},
      {"50,50,1,1", "add the origin"},
      {"500150,3000050,,1", "csv:3: column 3 has no value"},
      {"500150,3000050,-1e30,2", "csv:3: -1e+30 looks like a mark"},
      {"500150,3000050,1,-2", "csv:3: the conductance -2 is negative"}};
  for (const auto& fault : faults)
    EXPECT_TRUE(refused([&] { points_in(head + fault.first, PointKind::leakage); }, fault.second));
  EXPECT_TRUE(refused([&] { points_in(head + "500060,3000060,2,1", PointKind::fixed); }, "csv:2 fixes at 1"));
  EXPECT_TRUE(refused([&] { points_in(head, PointKind::well); }, "no column rate"));
  Mesh off_map = on_map;
  off_map.origin = {};
  EXPECT_TRUE(
      refused([&] { points_in(head, PointKind::fixed, off_map); }, "map coordinate, so set mesh.origin"));
}

}  // namespace
}  // namespace nnlod
