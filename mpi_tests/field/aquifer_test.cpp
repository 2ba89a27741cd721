#include <gtest/gtest.h>

#include <numbers>

#include "core/error.hpp"
#include "fields.hpp"
#include "formats/delimited_text.hpp"

namespace nnlod {
namespace {

/// Solves a small dense system by Gauss-Jordan elimination; the last column is the right-hand side.
std::vector<double> solve(std::vector<std::vector<double>> rows) {
  const std::size_t n = rows.size();
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t i = 0; i < n; ++i) {
      const double factor = i == k ? 0 : rows[i][k] / rows[k][k];
      for (std::size_t j = 0; j <= n; ++j) rows[i][j] -= factor * rows[k][j];
    }
  }
  std::vector<double> solution(n);
  for (std::size_t i = 0; i < n; ++i) solution[i] = rows[i][n] / rows[i][i];
  return solution;
}

const Mesh aquifer = mesh_of({2, {10, 6, 1}}, {100, 30, 1});

FieldOptions conditioned() {
  FieldOptions options;
  options.trend = Expression("field.mean", "-4 + x / 100", 2);
  options.variance = 2;
  options.smoothness = 0.5;
  options.correlation_length = {30, 10};
  options.rotation = {20, 0, 0};
  options.boreholes = {{{1, 1, 0}, -2, 0}, {{3, 2, 0}, -6, 0}, {{8, 5, 0}, -1, 0.7}, {{8, 5, 0}, -2, 0.4}};
  return options;
}

/// The mean and variance of simple kriging for `conditioned()`.
std::pair<double, double> kriged(const Coord& cell) {
  const auto trend = [](const Coord& at) { return -4 + (at[0] + 0.5) / 10; };
  const auto covariance = [](const Coord& a, const Coord& b) {
    const auto turned =
        std::complex<double>(10 * (a[0] - b[0]), 5 * (a[1] - b[1])) * std::polar(1.0, -std::numbers::pi / 9);
    return 2 * std::exp(-std::hypot(turned.real() / 30, turned.imag() / 10));
  };
  const std::vector<Borehole> data = conditioned().boreholes;
  std::vector<std::vector<double>> system(data.size());
  for (std::size_t i = 0; i < data.size(); ++i) {
    for (const Borehole& other : data) system[i].push_back(covariance(data[i].cell, other.cell));
    system[i][i] += data[i].noise * data[i].noise;
    system[i].push_back(covariance(data[i].cell, cell));
  }
  const std::vector<double> weights = solve(system);
  std::pair<double, double> moments{trend(cell), 2};
  for (std::size_t i = 0; i < data.size(); ++i) {
    moments.first += weights[i] * (data[i].value - trend(data[i].cell));
    moments.second -= weights[i] * system[i].back();
  }
  return moments;
}

TEST(Conditioning, GivesTheKrigingMeanAndVariance) {
  constexpr Index samples = 6000;
  const auto moments = sample_means(conditioned(), aquifer, samples, [](const Slab& z) {
    std::vector<double> powers;
    for (const double value : z.values) powers.insert(powers.end(), {value, value * value});
    return powers;
  });
  for (const Coord cell : aquifer.cells()) {
    const auto [mean, variance] = kriged(cell);
    const double* found = &moments[2 * aquifer.cells().index(cell)];
    EXPECT_NEAR(found[0], mean, 4.5 * std::sqrt(std::abs(variance) / samples) + 1e-10);
    EXPECT_NEAR(found[1] - found[0] * found[0], variance, 4.5 * variance * std::sqrt(2.0 / samples) + 1e-9);
  }
}

TEST(Conditioning, HonoursExactDataOnAnyTeam) {
  for (int dim = 1; dim <= 3; ++dim) {
    const Mesh mesh = mesh_of({dim, {90, dim > 1 ? 4 : 1, dim > 2 ? 2 : 1}});
    FieldOptions options;
    options.scale = Scale::coefficient;
    options.trend = Expression("field.mean", "1 + x", dim);
    options.variance = Parameter::uniform(1, 2);
    options.correlation_length = {Parameter::cycle({0.01, 0.05, 0.05})};
    for (int i = 0; i < 6; ++i) {
      const Coord cell = mesh.cells().coord(Random(dim).permutation(mesh.cells().count())[i]);
      options.boreholes.push_back({cell, Random(7).normal(i), i == 0 ? 0.5 : 0});
    }
    const auto shared = make_field(options, mesh, FieldStream::standard(), Comm::world());
    for (Index sample = 0; sample < 4; ++sample) {
      const Slab z = draw_whole(*shared, mesh, sample).log_coefficient;
      EXPECT_EQ(z.values, draw_whole(*serial_field(options, mesh), mesh, sample).log_coefficient.values);
      for (int i = 1; i < 6; ++i)
        EXPECT_NEAR(z[options.boreholes[i].cell], options.boreholes[i].value, 1e-12);
    }
  }
}

TEST(Conditioning, RefusesDataThatASmoothFieldCannotHonour) {
  const Mesh mesh = mesh_of({1, {100, 1, 1}});
  FieldOptions options;
  options.smoothness = gaussian_smoothness;
  options.correlation_length = {0.3};
  for (int i = 0; i < 8; ++i) options.boreholes.push_back({{i, 0, 0}, i % 2 * 1.0, 0});
  EXPECT_THROW(check_field(options, mesh, Comm::world()), InputError);
  for (Borehole& borehole : options.boreholes) borehole.noise = 0.01;
  EXPECT_TRUE(check_field(options, mesh, Comm::world()).warnings.empty());
  options.boreholes[0].value = -99;
  EXPECT_EQ(check_field(options, mesh, Comm::world()).warnings.size(), 1);
}

std::vector<Borehole> boreholes_in(const std::string& text, const BoreholeOptions& options = {}) {
  std::vector<std::string> warnings;
  return read_boreholes(parse_table(text, "wells.csv"), options, aquifer, warnings);
}

TEST(Boreholes, AreReadByNameOrPosition) {
  for (const char* text :
       {"name,y,x,K\nA,30,0,100\nB,7,20,0.1\n", "0 30 100\n20 7 0.1\n21 8 0.1\n",
        "x,y,k,remark,\n0,30,100,dry,\n20,7,0.1,,\n", "0,30,100,\n20,7,0.1,\n",
        "x,y,depth,value\n0,30,5,100\n20,7,6,0.1\n", "pump tests\n4\nX\nY\nZ\nk\n0 30 0 100\n20 7 0 0.1\n",
        "tests\n3\nXlocation\nYlocation\nK\n0 30 100\n20 7 0.1\n",
        "Northing (m);Easting (m);K\n30;0;100\n7;20;0,1\n",
        "x,y,sampled,k\n0,30,2024-03-01,100\n20,7,1/3/24,0.1\n",
        "x;y;am;k\n0;30;01.03.2024;100\n20;7;02.03.2024 12:30;0,1\n",
        "Date,x,y,k\n20240301,0,30,100\n20240302,20,7,0.1\n", ",x,y,k\n0,0,30,100\n1,20,7,0.1\n",
        "x,y,k\n5,5,\n0,30,100\n,,NA\n20,7,0.1\n900,5,\n",
        "well,x,y,k\n2,0,30,100\nB,20,7,0.1\nC,20,7,0.1\n4,20,7,0.1\n",
        "x,y,note,\"k\n(m/s)\"\n0,30,\"dry, see\n1,1,a,5\n\"\"log\"\"\",100\n20,7,\"a\n\",0.1\n",
        "x,y,k,note\n0,30,100,\"\n20,7,0.1,\"\n"}) {
    const auto boreholes = boreholes_in(text);
    ASSERT_EQ(boreholes.size(), 2);
    EXPECT_EQ(boreholes[0].cell, (Coord{0, 5, 0}));
    EXPECT_EQ(boreholes[1].cell, (Coord{2, 1, 0}));
    EXPECT_DOUBLE_EQ(boreholes[1].value, std::log(0.1));
  }
  const auto noisy = boreholes_in("x,y,a,b,noise\n1,1,0,-3,0.5\n", {"4", Scale::log10, 0});
  EXPECT_DOUBLE_EQ(noisy.at(0).value, std::log(1e-3));
  EXPECT_DOUBLE_EQ(noisy.at(0).noise, std::log(10) / 2);
}

TEST(Boreholes, FaultsNameTheLineOrTheKey) {
  const std::vector<std::pair<std::string, std::string>> faults{
      {"x,y,k\n1,1,1\n101,1,1\n", "wells.csv:3: x = 101"},
      {"x,y,k\n1,1,-999\n", "wells.csv:2: the coefficient -999"},
      {"x,y,k\n1,1,1\n2,2,3\n", "same cell (wells.csv:2)"},
      {"x,y,k,phi\n1,1,1,1\n", "field.borehole_column"},
      {"x,y,k,note\n1,1,1,\"a\nb\"\n101,1,1,\n", "wells.csv:4: x = 101"},
      {"x,y,k\n1,,1\n2,2,1\n", "wells.csv:2: y has no value"},
      {"x,y,value\n1,1,\n", "no row has a measurement"},
      {"1 1 1 1\n", "without a header"},
      {"x,y,k,noise\n1,1,1,-1\n", "wells.csv:2: the noise"}};
  for (const auto& [text, expected] : faults) {
    try {
      boreholes_in(text);
      ADD_FAILURE() << text;
    } catch (const InputError& error) {
      EXPECT_NE(std::string(error.what()).find(expected), std::string::npos) << error.what();
    }
  }
}

/// The mean and the variance of f(ln A) over cells that are all but independent.
template <class Function>
std::pair<double, double> cell_moments(FieldOptions options, const Function& f) {
  options.correlation_length = {1e-4};
  const auto sums = sample_means(options, mesh_of({1, {200, 1, 1}}), 1000, [&](const Slab& z) {
    std::vector<double> powers(2);
    for (const double value : z.values) {
      powers[0] += f(value) / 200;
      powers[1] += f(value) * f(value) / 200;
    }
    return powers;
  });
  return {sums[0], sums[1] - sums[0] * sums[0]};
}

TEST(Scales, MomentsDescribeTheChosenQuantity) {
  FieldOptions options;
  options.mean = 3;
  options.variance = 4;
  options.scale = Scale::coefficient;
  const auto [mean, variance] = cell_moments(options, [](double z) { return std::exp(z); });
  EXPECT_NEAR(mean, 3, 0.02);
  EXPECT_NEAR(variance, 4, 0.15);
  options.scale = Scale::log10;
  const auto [log_mean, log_variance] =
      cell_moments(options, [](double z) { return std::log10(std::exp(z)); });
  EXPECT_NEAR(log_mean, 3, 0.02);
  EXPECT_NEAR(log_variance, 4, 0.06);
}

TEST(Mixture, HasTheDistributionOfItsComponents) {
  FieldOptions options;
  options.kind = FieldKind::mixture;
  options.components = {{0, {9, 1}}, {0.2, {-3, 0.5}}, {0.5, {0, 1}}, {0.3, {4, 2}}};
  for (const double level : {-3.2, -1.0, 1.0, 5.0}) {
    double expected = 0;
    for (const auto& [weight, moments] : options.components) {
      expected += weight * std::erfc((moments.mean - level) / moments.deviation / std::numbers::sqrt2) / 2;
    }
    EXPECT_NEAR(cell_moments(options, [&](double z) { return z < level ? 1.0 : 0.0; }).first, expected,
                0.005);
  }
}

TEST(Mixture, TwoEqualFaciesFollowTheArcsineLaw) {
  FieldOptions options;
  options.kind = FieldKind::mixture;
  options.components = {{1, {-1, 0}}, {1, {1, 0}}};
  options.correlation_length = {0.1};
  options.region_scale = 3;
  const auto products = sample_means(options, mesh_of({1, {10, 1, 1}}), 20000, [](const Slab& z) {
    std::vector<double> values = z.values;
    for (double& value : values) value *= z.values[0];
    return values;
  });
  for (int lag = 0; lag < 10; ++lag) {
    EXPECT_NEAR(products[lag], 2 / std::numbers::pi * std::asin(reference_matern(1, lag / 3.0)), 0.03);
  }
}

TEST(Fields, MomentsBeyondTheRangeOfDoublesAreRefused) {
  FieldOptions options;
  options.variance = Parameter::uniform(1, 1e4);
  EXPECT_THROW(check_field(options, aquifer, Comm::world()), InputError);
  options.variance = 1;
  options.scale = Scale::coefficient;
  options.trend = Expression("field.mean", "25 - y", 2);
  EXPECT_THROW(check_field(options, aquifer, Comm::world()), InputError);
}

}  // namespace
}  // namespace nnlod
