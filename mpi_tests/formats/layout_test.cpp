#include <cmath>
#include <map>

#include "core/random.hpp"
#include "formats/grid_reading.hpp"

namespace nnlod {
namespace {

double code(Index sample, const Coord& c) { return 1 + c[0] + 10 * c[1] + 100 * c[2] + 1000.0 * sample; }

std::string coded_list(const Box& grid, Index samples, bool x_slowest) {
  const Box stored = x_slowest ? Box{3, {grid.extent[2], grid.extent[1], grid.extent[0]}} : grid;
  std::string text;
  for (Index sample = 0; sample < samples; ++sample) {
    for (const Coord c : stored)
      text += fmt::format("{}\n", code(sample, x_slowest ? Coord{c[2], c[1], c[0]} : c));
  }
  return text;
}

TEST(Layout, AnyWindowFlipAndOrderTakesTheRightCells) {
  for (int trial = 0; trial < 100; ++trial) {
    const Random random = Random(7).derive(trial);
    Box grid{3, {}};
    Reading reading;
    reading.cells.dim = 3;
    reading.selection.transpose = trial % 2 == 1;
    for (int axis = 0; axis < 3; ++axis) {
      grid.extent[axis] = 1 + static_cast<int>(random.below(4, axis));
      const Index begin = random.below(grid.extent[axis], 3 + axis);
      reading.cells.extent[axis] = 1 + static_cast<int>(random.below(grid.extent[axis] - begin, 6 + axis));
      reading.selection.window.push_back({begin, begin + reading.cells.extent[axis]});
      reading.selection.flip[axis] = random.below(2, 9 + axis) == 1;
      reading.request.file_cells.push_back(grid.extent[axis]);
    }
    Values expected;
    for (Index sample = 0; sample < 2; ++sample) {
      for (Coord c : reading.cells) {
        for (int axis = 0; axis < 3; ++axis) {
          const Range window = reading.selection.window[axis];
          c[axis] = static_cast<int>(reading.selection.flip[axis] ? window.end - 1 - c[axis]
                                                                  : window.begin + c[axis]);
        }
        expected.push_back(code(sample, c));
      }
    }
    EXPECT_EQ(reading(coded_list(grid, 2, reading.selection.transpose)), expected) << trial;
  }
}

TEST(Layout, LayersAreSamples) {
  const std::string text = coded_list({3, {3, 2, 4}}, 1, false);
  Reading reading;
  reading.selection.layers = {{3, 4}, {0, 1}};
  EXPECT_EQ(reading(text), (Values{301, 302, 303, 311, 312, 313, 1, 2, 3, 11, 12, 13}));
  reading.selection.layers = {{4, 5}};
  EXPECT_TRUE(reading.refuses(text, "field.layer reaches cell 5 along z, but f has 3 x 2 x 4 cells"));
}

TEST(Layout, AVerticalSectionIsAPlane) {
  Reading reading;
  reading.request.file_cells = {3, 4, 2};
  reading.selection.window = {{}, {1, 2}, {}};
  EXPECT_EQ(reading(coded_list({3, {3, 4, 2}}, 1, false)), (Values{11, 12, 13, 111, 112, 113}));
}

TEST(Layout, ResamplingNeverGuessesAShape) {
  Reading reading;
  reading.selection.resample = true;
  EXPECT_EQ(reading("1 2 3 4 5 6\n1 2 3 4 5 6\n1 2 3 4 5 6\n1 2 3 4 5 6\n").size(), 24U);
  std::string columns;
  for (int row = 0; row < 100; ++row) columns += "1.5,1.5,0.1\n";
  for (const std::string& text : {std::string("1 2\n3 4\n"), std::string("1 2 3 4"), columns})
    EXPECT_TRUE(reading.refuses(text, "field.file_cells"));
  reading.request.file_cells = {2, 2};
  EXPECT_EQ(reading("1 2\n3 4\n").size(), 4U);
}

TEST(Layout, AnyRowsOfAJitteredTableFindTheirCells) {
  for (int trial = 0; trial < 100; ++trial) {
    const Random random = Random(11).derive(trial);
    Reading reading;
    reading.cells = {3, {}};
    for (int axis = 0; axis < 3; ++axis)
      reading.cells.extent[axis] = 2 + static_cast<int>(random.below(4, axis));
    const Coord n = reading.cells.extent;
    const Point origin{482'400, 5'621'800, -30}, step{50, 12.5, 0.3};
    reading.origin_and_size = {origin, {n[0] * step[0], n[1] * step[1], n[2] * step[2]}};
    std::multimap<double, std::string> rows;
    Values expected;
    for (const Coord cell : reading.cells) {
      const Random own = random.derive(reading.cells.index(cell));
      // One pillar has two cells, so that z is no surface's height.
      const bool is_listed = own.uniform(3) < 0.8 || (cell[0] + cell[1] == 0 && cell[2] < 2);
      expected.push_back(is_listed ? code(0, cell) : -1);
      const auto at = [&](int axis) {
        return origin[axis] + step[axis] * (cell[axis] + 0.5 + 1e-4 * own.uniform(axis));
      };
      if (is_listed)
        rows.emplace(own.uniform(4), fmt::format("{},{},{},{}\n", at(1), code(0, cell), at(2), at(0)));
    }
    std::string text = "y,k,z,x\n";
    for (const auto& row : rows) text += row.second;
    Values got = reading(text);
    std::ranges::replace_if(
        got, [](double value) { return std::isnan(value); }, -1.0);
    EXPECT_EQ(got, expected) << trial;
  }
}

}  // namespace
}  // namespace nnlod
