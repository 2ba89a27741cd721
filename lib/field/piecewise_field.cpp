#include "field/piecewise_field.hpp"

#include <bit>
#include <cmath>

#include "field/finish_sample.hpp"

namespace nnlod {
namespace {

class PiecewiseField final : public FieldSource {
 public:
  PiecewiseField(const Box& cells, const std::array<double, 2>& range, const Random& random, Comm team)
      : cells_(cells),
        range_(range),
        random_(random),
        team_(std::move(team)),
        levels_(std::bit_width(static_cast<unsigned>(std::ranges::max(cells.extent) - 1)) + 1) {}

  std::vector<std::string> parameter_names() const override { return {"level"}; }

  FieldSample draw(Index sample, Range slices) override {
    const Index turn = sample % (levels_ + 1);
    const bool is_mean = turn == levels_;
    const Range levels = is_mean ? Range{0, levels_} : Range{turn, turn + 1};

    Slab field(cells_, team_.share(cells_.slice_count()));
    for (Index level = levels.begin; level < levels.end; ++level) {
      add_level(level, random_.derive(sample).derive(level), field);
    }
    const double scale = (range_[1] - range_[0]) / static_cast<double>(levels.size());
    for (double& value : field.values) value = std::log(range_[0] + scale * value);
    return finish_sample(team_, std::move(field), slices, {is_mean ? -1 : static_cast<double>(turn)});
  }

 private:
  /// Adds a value in (0, 1) per block. A cell belongs to the block that holds its midpoint.
  void add_level(Index level, const Random& random, Slab& field) const {
    Box blocks = cells_;
    std::array<std::vector<int>, 3> block_of;
    for (int axis = 0; axis < 3; ++axis) {
      const Index count = cells_.extent[axis];
      blocks.extent[axis] = static_cast<int>(std::min(Index{1} << level, count));
      for (Index cell = 0; cell < count; ++cell) {
        block_of[axis].push_back(static_cast<int>((2 * cell + 1) * blocks.extent[axis] / (2 * count)));
      }
    }
    Box::Iterator cell{cells_.coord(field.points().begin), cells_.extent};
    Index last_block = -1;
    double value = 0;
    for (double& sum : field.values) {
      const Index block =
          blocks.index({block_of[0][cell.at[0]], block_of[1][cell.at[1]], block_of[2][cell.at[2]]});
      if (block != last_block) value = random.uniform(block);
      last_block = block;
      sum += value;
      ++cell;
    }
  }

  Box cells_;
  std::array<double, 2> range_;
  Random random_;
  Comm team_;
  Index levels_;
};

}  // namespace

std::unique_ptr<FieldSource> make_piecewise_field(const Box& cells, const std::array<double, 2>& range,
                                                  const Random& random, const Comm& team) {
  return std::make_unique<PiecewiseField>(cells, range, random, team);
}

}  // namespace nnlod
