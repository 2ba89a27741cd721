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
  EXPECT_EQ(reading("1 2\n3 4\n").size(), 4U);
  EXPECT_TRUE(reading.refuses("1 2 3 4", "field.file_cells"));
  std::string columns;
  for (int row = 0; row < 100; ++row) columns += "1.5,1.5,0.1\n";
  EXPECT_TRUE(reading.refuses(columns, "field.variable"));
}

}  // namespace
}  // namespace nnlod
