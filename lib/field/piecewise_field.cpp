#include "field/piecewise_field.hpp"

#include <bit>
#include <cmath>

#include "field/blocks.hpp"
#include "field/finish_sample.hpp"

namespace nnlod {
namespace {

class PiecewiseField final : public FieldSource {
 public:
  PiecewiseField(const Box& cells, const std::array<double, 2>& range, const Random& random,
                 std::optional<SobolPoints> driving, Comm team)
      : cells_(cells),
        range_(range),
        random_(random),
        driving_(std::move(driving)),
        team_(std::move(team)),
        levels_(std::bit_width(static_cast<unsigned>(std::ranges::max(cells.extent) - 1)) + 1) {}

  std::vector<std::string> parameter_names() const override { return {"level"}; }

  FieldSample draw(Index sample, Range slices) override {
    const std::span<const double> driven = driving_ ? driving_->uniforms(sample) : std::span<const double>();
    const Index turn =
        driving_ ? static_cast<Index>(driven[0] * static_cast<double>(levels_ + 1)) : sample % (levels_ + 1);
    const bool is_mean = turn == levels_;
    const Range levels = is_mean ? Range{0, levels_} : Range{turn, turn + 1};

    Slab field(cells_, team_.share(cells_.slice_count()));
    for (Index level = levels.begin; level < levels.end; ++level) {
      if (driving_ && level == 0) {
        std::ranges::fill(field.values, driven[1]);
      } else {
        add_level(level, random_.derive(sample).derive(level), field);
      }
    }
    const double scale = (range_[1] - range_[0]) / static_cast<double>(levels.size());
    for (double& value : field.values) value = std::log(range_[0] + scale * value);
    return finish_sample(team_, std::move(field), slices, {is_mean ? -1 : static_cast<double>(turn)});
  }

 private:
  /// Adds a value in (0, 1) per block.
  void add_level(Index level, const Random& random, Slab& field) const {
    Box blocks = cells_;
    std::array<std::vector<int>, 3> block_along;
    for (int axis = 0; axis < 3; ++axis) {
      const Index count = cells_.extent[axis];
      blocks.extent[axis] = static_cast<int>(std::min(Index{1} << level, count));
      for (Index cell = 0; cell < count; ++cell) {
        block_along[axis].push_back(block_of(cell, count, blocks.extent[axis]));
      }
    }
    Box::Iterator cell{cells_.coord(field.points().begin), cells_.extent};
    Index last_block = -1;
    double value = 0;
    for (double& sum : field.values) {
      const Index block =
          blocks.index({block_along[0][cell.at[0]], block_along[1][cell.at[1]], block_along[2][cell.at[2]]});
      if (block != last_block) value = random.uniform(block);
      last_block = block;
      sum += value;
      ++cell;
    }
  }

  Box cells_;
  std::array<double, 2> range_;
  Random random_;
  std::optional<SobolPoints> driving_;
  Comm team_;
  Index levels_;
};

}  // namespace

std::unique_ptr<FieldSource> make_piecewise_field(const Box& cells, const std::array<double, 2>& range,
                                                  const Random& random, std::optional<SobolPoints> driving,
                                                  const Comm& team) {
  return std::make_unique<PiecewiseField>(cells, range, random, std::move(driving), team);
}

}  // namespace nnlod
