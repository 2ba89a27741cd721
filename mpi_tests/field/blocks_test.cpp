#include "field/blocks.hpp"

#include <gtest/gtest.h>

#include <set>

#include "field/block_sampler.hpp"
#include "field/lognormal_field.hpp"
#include "fields.hpp"

namespace nnlod {
namespace {

TEST(SobolPoints, PutOnePointInEachSmallBox) {
  SobolPoints sobol(Random(3), 64, {0, 40});
  for (const Index first : {0, 640}) {
    std::set<std::array<int, 3>> strips, squares;
    for (Index sample = first; sample < first + 64; ++sample) {
      const auto point = sobol.uniforms(sample);
      for (int k = 0; k < 40; ++k) strips.insert({k, static_cast<int>(64 * point[k]), 0});
      squares.insert({static_cast<int>(8 * point[0]), static_cast<int>(8 * point[1]), 0});
    }
    EXPECT_EQ(strips.size(), 40 * 64);
    EXPECT_EQ(squares.size(), 64);
  }
}

TEST(Blocks, TakeTheMeanOfTheirOwnCells) {
  for (const Box cells : {Box{1, {11, 1, 1}}, Box{2, {8, 7, 1}}, Box{3, {5, 3, 7}}}) {
    const Box blocks = merged(cells, 3);
    Slab field(cells), sums(blocks), counts(blocks);
    for (const Coord cell : cells) {
      sums[block_of(cell, cells, blocks)] += field[cell] = Random(1).uniform(cells.index(cell));
      ++counts[block_of(cell, cells, blocks)];
    }
    const Slab low = block_means(field, {0, 4}, blocks),
               high = block_means(field, {4, cells.slice_count()}, blocks);
    for (const Coord block : blocks)
      EXPECT_NEAR(low[block] + high[block], sums[block] / counts[block], 1e-14);
  }
}

constexpr Index drawn_samples = 1 << 14;

/// The means of some numbers and of their products, over the samples.
template <class Draw>
std::vector<double> two_moments(const Draw& draw) {
  std::vector<double> sums;
  for (Index sample = 0; sample < drawn_samples; ++sample) {
    const std::vector<double> values = draw(sample);
    sums.resize(3 * values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      sums[3 * i] += values[i] / drawn_samples;
      sums[3 * i + 1] += values[i] * values[i] / drawn_samples;
      sums[3 * i + 2] += values[i] * values[(i + 3) % values.size()] / drawn_samples;
    }
  }
  return sums;
}

std::vector<double> field_moments(const FieldOptions& options, const Mesh& mesh,
                                  const std::vector<Box>& grids, FieldStream stream) {
  const auto source = make_field(options, mesh, stream, Comm::self());
  return two_moments([&](Index sample) {
    const Slab field = draw_whole(*source, mesh, sample).log_coefficient;
    std::vector<double> values;
    for (const Box& grid : grids)
      std::ranges::copy(block_means(field, field.slices, grid).values, std::back_inserter(values));
    return values;
  });
}

void expect_same_law(const std::vector<double>& found, const std::vector<double>& expected) {
  for (std::size_t i = 0; i < found.size(); ++i) EXPECT_NEAR(found[i], expected[i], 0.05) << i;
}

std::vector<double> sampler_moments(BlockSampler& sampler) {
  return two_moments([&](Index sample) {
    std::vector<double> values;
    for (const auto& fields : sampler.draw({sample, sample + 1}))
      std::ranges::copy(fields[0].values, std::back_inserter(values));
    return values;
  });
}

TEST(BlockSampler, HasTheLawOfTheMeansOfAConditionedField) {
  if (Comm::world().size() > 1) GTEST_SKIP() << "it runs on one rank";
  const Mesh mesh = mesh_of({2, {7, 5, 1}});
  const std::vector<Box> grids{merged(mesh.cells(), 3), merged(mesh.cells(), 2)};
  const FieldOptions options{.trend = Expression("mean", "x - y", 2),
                             .layer_variances = {},
                             .boreholes = {{{1, 1, 0}, 1.0, 0}, {{5, 3, 0}, -0.5, 0.5}},
                             .smoothness = 0.5,
                             .correlation_length = {0.4, 0.1},
                             .rotation = {30, 0, 0},
                             .embedding = {},
                             .components = {}};
  const std::vector<double> expected = field_moments(options, mesh, grids, {});
  for (const Index points : {0, 256}) {
    BlockSampler sampler(options, mesh, grids, {1, points});
    expect_same_law(sampler_moments(sampler), expected);
  }
}

TEST(BlockSampler, KeepsTheLawWithMirrors) {
  if (Comm::world().size() > 1) GTEST_SKIP() << "it runs on one rank";
  for (const Box& cells : {Box{1, {8, 1, 1}}, Box{2, {8, 4, 1}}, Box{3, {4, 4, 4}}}) {
    const Mesh mesh = mesh_of(cells);
    std::vector<Box> grids{merged(cells, 2)};
    if (cells.dim < 3) grids.push_back(cells);
    FieldOptions options;
    options.correlation_length = {0.3};
    ASSERT_TRUE(BlockSampler::can_mirror(options, mesh, grids));
    const std::vector<double> expected = field_moments(options, mesh, grids, {});
    for (const Index points : {0, 256}) {
      BlockSampler sampler(options, mesh, grids, {1, points}, true);
      expect_same_law(sampler_moments(sampler), expected);
    }
  }
}

TEST(BlockField, HasTheLawOfTheMeansOfTheField) {
  if (Comm::world().size() > 1) GTEST_SKIP() << "it runs on one rank";
  const Mesh mesh = mesh_of({2, {12, 6, 1}});
  FieldOptions options;
  options.variance = Parameter::uniform(0.5, 1);
  options.correlation_length = {0.2, 0.05};
  options.rotation = {30, 0, 0};
  const Box blocks = merged(mesh.cells(), 3);
  const auto field = make_block_field(options, mesh, 3, {1, 64}, Comm::self());
  expect_same_law(two_moments([&](Index sample) {
                    return field->draw(sample, {0, blocks.slice_count()}).log_coefficient.values;
                  }),
                  field_moments(options, mesh, {blocks}, {}));
}

TEST(SobolPoints, LeaveTheLawOfEveryKindOfField) {
  if (Comm::world().size() > 1) GTEST_SKIP() << "it runs on one rank";
  const Mesh mesh = mesh_of({2, {5, 3, 1}});
  FieldOptions hierarchical, mixture, piecewise;
  hierarchical.mean = Parameter::cycle({0, 0.5, -1});
  hierarchical.variance = Parameter::uniform(0.2, 0.6);
  hierarchical.correlation_length = {Parameter::cycle({0.1, 0.2, 0.3})};
  mixture.kind = FieldKind::mixture;
  mixture.correlation_length = {0.2};
  mixture.components = {{1, {-0.5, 0.5}}, {2, {1, 0.2}}};
  piecewise.kind = FieldKind::piecewise;
  for (const FieldOptions& options : {hierarchical, mixture, piecewise})
    expect_same_law(field_moments(options, mesh, {mesh.cells()}, {1, 64}),
                    field_moments(options, mesh, {mesh.cells()}, {}));
}

TEST(SobolPoints, EvenOutTheFieldAlikeOnAnyTeam) {
  const Mesh mesh = mesh_of({3, {6, 5, 4}});
  FieldOptions options;
  options.correlation_length = {0.3};
  const auto shared = make_field(options, mesh, {0, 64}, Comm::world()),
             alone = make_field(options, mesh, {0, 64}, Comm::self());
  double mean = 0;
  for (Index sample = 0; sample < 64; ++sample) {
    const Slab field = draw_whole(*alone, mesh, sample).log_coefficient;
    EXPECT_EQ(draw_whole(*shared, mesh, sample).log_coefficient.values, field.values);
    mean += block_means(field, field.slices, {3}).values[0] / 64;
  }
  // Random samples would be about 0.06 away.
  EXPECT_NEAR(mean, 0, 0.015);
}

}  // namespace
}  // namespace nnlod
