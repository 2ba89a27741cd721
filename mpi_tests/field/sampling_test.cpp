#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <numbers>
#include <set>

#include "core/error.hpp"
#include "field/gaussian_sampler.hpp"
#include "field/normals.hpp"
#include "fields.hpp"

namespace nnlod {
namespace {

TEST(Normals, EveryTargetMatchesTheScalarGenerator) {
  const Random random(0xfedcba9876543210U);
  const std::uint64_t first = (std::uint64_t{1} << 32) - 100;
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    std::vector<std::complex<double>> values(1003);
    complex_normals(random, first, values);
    for (std::size_t i = 0; i < values.size(); ++i) {
      EXPECT_NEAR(values[i].real(), random.normal(first + i), 4e-15) << hwy::TargetName(target);
      EXPECT_NEAR(std::norm(values[i]), -2 * std::log(random.uniform(first + i)), 3e-14);
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(Matern, TableIsAccurateToRoundingForEverySmoothness) {
  for (const double nu : {0.05, 0.5, 1.0, 1.3, 2.0, 2.001, 7.5, 60.2, 200.0, gaussian_smoothness}) {
    MaternTable table(nu);
    for (int i = 0; i < 200; ++i) {
      const double distance = std::exp(-12 + 17 * Random(1).uniform(i));
      EXPECT_NEAR(table(distance * distance), reference_matern(nu, distance), 1e-14) << nu << " " << distance;
    }
  }
  EXPECT_NEAR(matern(0.5, 0.7), std::exp(-0.7), 1e-15);
  EXPECT_NEAR(matern(1.5, 2), (1 + std::sqrt(12)) * std::exp(-std::sqrt(12)), 1e-15);
}

struct Case {
  Box cells;
  Point size;
  CorrelationShape shape;
};

const std::vector<Case> cases{
    {{1, {150, 1, 1}}, {3, 1, 1}, {1, {0.03, 1, 1}, {}}},
    {{1, {9, 1, 1}}, {1, 1, 1}, {200, {0.7, 1, 1}, {}}},
    {{2, {9, 6, 1}}, {2, 1, 1}, {1.5, {0.6, 0.6, 1}, {}}},
    {{2, {40, 5, 1}}, {4, 1, 1}, {gaussian_smoothness, {0.15, 0.4, 1}, {}}},
    {{2, {7, 9, 1}}, {1, 1, 1}, {0.5, {0.5, 0.15, 1}, {30, 0, 0}}},
    {{2, {6, 1, 1}}, {1, 1, 1}, {0.05, {0.2, 0.2, 1}, {}}},
    {{2, {1, 40, 1}}, {1, 1, 1}, {1, {0.1, 0.1, 1}, {}}},
    {{2, {1, 2, 1}}, {1, 1, 1}, {1, {0.5, 0.5, 1}, {}}},
    {{3, {5, 4, 3}}, {1, 2, 0.5}, {1, {0.2, 0.4, 0.1}, {}}},
    {{3, {4, 3, 4}}, {1, 1, 1}, {0.5, {0.3, 0.15, 0.2}, {-50, 20, 70}}},
};

double expected_correlation(const Case& test, const Coord& offset) {
  Point r = mesh_of(test.cells, test.size).spacing(test.cells);
  for (int axis = 0; axis < 3; ++axis) r[axis] *= offset[axis];
  // Undoes the turns about z, y and x, each in the plane of the two axes that follow it.
  for (int turn = 0; turn < 3; ++turn) {
    double& a = r[(3 - turn) % 3];
    double& b = r[(4 - turn) % 3];
    const auto turned =
        std::complex(a, b) * std::polar(1.0, -test.shape.rotation[turn] * std::numbers::pi / 180);
    a = turned.real();
    b = turned.imag();
  }
  const Point& lengths = test.shape.lengths;
  return reference_matern(test.shape.smoothness,
                          std::hypot(r[0] / lengths[0], r[1] / lengths[1], r[2] / lengths[2]));
}

FieldOptions options_of(const Case& test) {
  FieldOptions options;
  options.smoothness = test.shape.smoothness;
  options.correlation_length.assign(test.shape.lengths.begin(), test.shape.lengths.begin() + test.cells.dim);
  options.rotation = test.shape.rotation;
  return options;
}

/// The covariance that an embedding gives its samples, by a plain Fourier sum.
double embedded_covariance(const Embedding& embedding, const Coord& offset) {
  double sum = 0;
  for (Coord k : embedding.period) {
    double turns = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const int period = embedding.period.extent[axis];
      turns += static_cast<double>(k[axis] * offset[axis] % period) / period;
      if (k[axis] >= embedding.amplitudes.whole.extent[axis]) k[axis] = period - k[axis];
    }
    sum += std::pow(embedding.amplitudes[k], 2) * std::cos(2 * std::numbers::pi * turns);
  }
  return sum;
}

TEST(Embedding, ReproducesTheCovarianceExactly) {
  for (const Case& test : cases) {
    GaussianSampler sampler(mesh_of(test.cells, test.size), {}, Random(0), Comm::self());
    const Embedding& embedding = sampler.embedding(test.shape);
    EXPECT_EQ(embedding.clipped_share, 0);
    const Range mine = Comm::world().share(test.cells.count());
    for (Index cell = mine.begin; cell < mine.end; ++cell) {
      const Coord offset = test.cells.coord(cell) * Coord{cell % 2 == 0 ? -1 : 1, 1, 1};
      EXPECT_NEAR(embedded_covariance(embedding, offset), expected_correlation(test, offset), 2e-12);
    }
  }
}

TEST(Embedding, IsRefusedOrClippedPastItsLimit) {
  const Mesh mesh = mesh_of({2, {8, 8, 1}});
  FieldOptions options;
  options.correlation_length = {Parameter::cycle({0.01, 1.5})};
  options.embedding.limit = 400;
  EXPECT_THROW(check_field(options, mesh, Comm::world()), InputError);

  options.embedding.clip = true;
  const FieldReport report = check_field(options, mesh, Comm::world());
  EXPECT_EQ(report.embedding.count(), 400);
  GaussianSampler sampler(mesh, options.embedding, Random(0), Comm::self());
  const double variance = embedded_covariance(sampler.embedding({1, {1.5, 1.5, 1.5}, {}}), {0, 0, 0});
  EXPECT_GT(report.clipped_share, 1e-3);
  EXPECT_NEAR(variance, 1 + report.clipped_share, 1e-12);
}

TEST(Embedding, ARandomSmoothnessIsCheckedAcrossItsInterval) {
  const Mesh mesh = mesh_of({2, {64, 64, 1}});
  FieldOptions options;
  options.correlation_length = {0.3};
  const auto points = [&](const Parameter& smoothness) {
    options.smoothness = smoothness;
    return check_field(options, mesh, Comm::world()).embedding.count();
  };
  EXPECT_GT(points(4), std::max(points(0.5), points(128)));
  EXPECT_GE(points(Parameter::uniform(0.5, 128)), points(4));
}

TEST(Lognormal, EmpiricalCovarianceMatchesTheFormula) {
  constexpr Index samples = 3000;
  for (const Case& test : cases) {
    FieldOptions options = options_of(test);
    options.mean = -3;
    options.variance = 2;
    const Coord anchor{test.cells.extent[0] / 3, 0, 0};
    const auto covariances =
        sample_means(options, mesh_of(test.cells, test.size), samples, [&](const Slab& z) {
          std::vector<double> products;
          for (const double value : z.values) products.push_back((value + 3) * (z[anchor] + 3) / 2);
          return products;
        });
    for (const Coord cell : test.cells) {
      const double expected = expected_correlation(test, cell - anchor);
      EXPECT_NEAR(covariances[test.cells.index(cell)], expected,
                  4.5 * std::sqrt((1 + expected * expected) / samples));
    }
  }
}

TEST(Lognormal, TheTwoSamplesOfAPairAreUncorrelated) {
  constexpr Index pairs = 2000;
  const Mesh mesh = mesh_of({1, {8, 1, 1}});
  // One shape, two shapes on one period, and two periods.
  for (const double second : {0.2, 0.25, 2.0}) {
    FieldOptions options;
    options.correlation_length = {Parameter::cycle({0.2, second})};
    const auto source = serial_field(options, mesh);
    std::array<double, 64> products{};
    for (Index pair = 0; pair < pairs; ++pair) {
      const auto a = draw_whole(*source, mesh, 2 * pair).log_coefficient.values;
      const auto b = draw_whole(*source, mesh, 2 * pair + 1).log_coefficient.values;
      for (int i = 0; i < 64; ++i) products[i] += a[i / 8] * b[i % 8] / pairs;
    }
    for (const double product : products) EXPECT_NEAR(product, 0, 4.5 / std::sqrt(pairs));
  }
}

TEST(Fields, DependOnNeitherTheTeamNorTheOrderOfDrawing) {
  const Comm world = Comm::world();
  for (const Case& test : cases) {
    for (const FieldKind kind : {FieldKind::lognormal, FieldKind::piecewise}) {
      const Mesh mesh = mesh_of(test.cells, test.size);
      FieldOptions options = options_of(test);
      options.kind = kind;
      options.variance = Parameter::uniform(0.5, 2);
      const double length = test.shape.lengths[0];
      options.correlation_length[0] = Parameter::cycle({length, length, length / 3});
      const auto shared = make_field(options, mesh, FieldStream::standard(), world);
      for (const Index sample : {1, 0, 2, 3, 7, 6, 1}) {
        const Index slices = test.cells.slice_count();
        const Random random = Random(sample).derive(world.rank());
        const Range wanted = intersect({random.below(slices, 0), random.below(slices + 1, 1)}, {0, slices});
        const FieldSample part = shared->draw(sample, wanted);
        const FieldSample whole = draw_whole(*serial_field(options, mesh), mesh, sample);
        EXPECT_TRUE(std::ranges::equal(part.log_coefficient.values, whole.log_coefficient.view(wanted)));
        EXPECT_EQ(part.parameters, whole.parameters);
        const auto [low, high] = std::ranges::minmax(whole.log_coefficient.values);
        EXPECT_DOUBLE_EQ(part.contrast, std::exp(high - low));
      }
    }
  }
}

TEST(Fields, SeedsAndStreamsDiffer) {
  const Mesh mesh = mesh_of({1, {4, 1, 1}});
  std::set<double> values;
  FieldOptions options;
  for (options.seed = 0; options.seed < 3; ++options.seed) {
    for (const FieldStream stream :
         {FieldStream::standard(), FieldStream::generate(), FieldStream::level(0), FieldStream::level(1)}) {
      values.insert(draw_whole(*make_field(options, mesh, stream, Comm::self()), mesh, 0).contrast);
    }
  }
  EXPECT_EQ(values.size(), 12);
}

TEST(Hierarchical, ASampleIsThatOfItsStoredParameters) {
  const Mesh mesh = mesh_of({2, {8, 6, 1}});
  FieldOptions options;
  options.mean = Parameter::cycle({1, 2, 3});
  options.smoothness = Parameter::uniform(0.5, 2);
  options.correlation_length = {Parameter::uniform(0.1, 0.3)};
  const auto source = serial_field(options, mesh);
  EXPECT_EQ(source->parameter_names(),
            (std::vector<std::string>{"mean", "smoothness", "correlation_length"}));
  for (Index sample = 0; sample < 6; ++sample) {
    const FieldSample drawn = draw_whole(*source, mesh, sample);
    EXPECT_EQ(drawn.parameters[0], 1 + sample % 3);
    EXPECT_NEAR(drawn.parameters[1], 1.25, 0.75);
    EXPECT_NEAR(drawn.parameters[2], 0.2, 0.1);
    FieldOptions fixed;
    fixed.mean = drawn.parameters[0];
    fixed.smoothness = drawn.parameters[1];
    fixed.correlation_length = {drawn.parameters[2]};
    EXPECT_EQ(draw_whole(*serial_field(fixed, mesh), mesh, sample).log_coefficient.values,
              drawn.log_coefficient.values);
  }
}

TEST(Piecewise, CyclesThroughTheDyadicLevelsAndTheirMean) {
  const Mesh mesh = mesh_of({2, {8, 6, 1}});
  FieldOptions options;
  options.kind = FieldKind::piecewise;
  const auto source = serial_field(options, mesh);
  const std::array<int, 5> levels{0, 1, 2, 3, -1};
  const std::array<std::size_t, 5> blocks{1, 4, 16, 48, 48};
  for (Index sample = 0; sample < 10; ++sample) {
    const FieldSample drawn = draw_whole(*source, mesh, sample);
    const std::set<double> values(drawn.log_coefficient.values.begin(), drawn.log_coefficient.values.end());
    EXPECT_EQ(drawn.parameters[0], levels[sample % 5]);
    EXPECT_EQ(values.size(), blocks[sample % 5]);
    EXPECT_GT(*values.begin(), 0);
    EXPECT_LT(*values.rbegin(), std::log(5));
  }
  const auto moments = sample_means(options, mesh, 5000, [](const Slab& z) {
    return std::vector{std::exp(z.values[9]), std::pow(std::exp(z.values[9]) - 3, 2)};
  });
  EXPECT_NEAR(moments[0], 3, 0.06);
  EXPECT_NEAR(moments[1], 4.0 / 3 * (4 + 0.25) / 5, 0.07);
}

}  // namespace
}  // namespace nnlod
