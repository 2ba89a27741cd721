#include <gtest/gtest.h>
#include <mpi.h>

#include <unistd.h>

#include <array>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <nnlod/nnlod.hpp>
#include <numeric>

namespace nnlod::api {
namespace {

Study small_study() {
  return Study::from_keys({{"mesh.coarse", "3 2"}, {"mesh.cells", "6 8"}, {"mesh.refine", "1"}});
}

TEST(Api, LayersInSeriesHaveTheHarmonicMean) {
  Study study = Study::from_keys(
      {{"mesh.coarse", "3"}, {"mesh.cells", "6"}, {"problem.source", "0"}, {"problem.x_min", "dirichlet 1"}});
  std::vector<double> field;
  for (const double a : {1, 2, 4, 4, 2, 1}) field.push_back(std::log(a));
  for (const Method method : {Method::fem, Method::lod}) {
    const Solution solution = study.solve(field, method);
    EXPECT_NEAR(solution.effective_permeability().value_or(0), 6 / 3.5, 1e-10);
    EXPECT_EQ(solution.u().size(), 4);
    ASSERT_EQ(solution.inflow().size(), 2);
    EXPECT_NEAR(solution.inflow()[1], -6 / 3.5, 1e-10);
  }
}

TEST(Api, ARiverTakesAllTheRechargeOfASite) {
  const auto folder = std::filesystem::temp_directory_path() / ("nnlod-api-" + std::to_string(getpid()));
  std::filesystem::create_directory(folder);
  std::ofstream(folder / "active.txt") << "1 1 1 1 0 0\n";
  std::ofstream(folder / "river.csv") << "x,conductance,value\n100.5,2,7\n";
  Study::Keys keys{{"mesh.cells", "6"},     {"mesh.size", "6"},
                   {"mesh.origin", "100"},  {"mesh.active", folder / "active.txt"},
                   {"problem.source", "1"}, {"leakage.river", folder / "river.csv"}};
  Study study = Study::from_keys(keys);
  for (const Method method : {Method::fem, Method::lod}) {
    const Solution solution = study.solve(std::vector<double>{0, 1, 0, 1, NAN, NAN}, method);
    EXPECT_NEAR(solution.budget().at("source"), 4, 1e-12);
    EXPECT_NEAR(solution.budget().at("river"), -4, 1e-9);
    EXPECT_TRUE(std::isnan(solution.u().back()));
  }
  keys.insert({{"field.file", folder / "active.txt"}, {"field.tensor", "1"}});
  EXPECT_THROW(Study::from_keys(keys), InputError);
  std::filesystem::remove_all(folder);
}

TEST(Api, LocalMatricesScaleWithTheFieldAndSumToZero) {
  Study study = small_study();
  EXPECT_EQ(study.cell_shape(), (Shape{8, 6}));
  EXPECT_EQ(study.node_shape(), (Shape{3, 4}));
  EXPECT_EQ(study.local_matrix_shape(), (Shape{6, 144}));
  std::vector<double> field = study.draw_field(3);
  EXPECT_NE(field, study.draw_field(2));
  EXPECT_EQ(field, small_study().draw_field(3));

  const std::vector<double> rows = study.local_matrices(field, Method::lod);
  for (double& z : field) z += std::log(2);
  const std::vector<double> doubled = study.local_matrices(field, Method::lod);
  ASSERT_EQ(rows.size(), 6 * 144);
  EXPECT_GT(rows[2 * 6 + 2], 0.01);
  EXPECT_NEAR(std::accumulate(rows.begin(), rows.begin() + 36, 0.0), 0, 1e-10);
  for (std::size_t i = 0; i < rows.size(); ++i) EXPECT_NEAR(doubled[i], 2 * rows[i], 1e-10);
}

TEST(Api, OneRankWorksWithoutTheOthers) {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (rank != 0) return;
  Study study = small_study();
  const std::vector<double> inflow = study.solve(study.draw_field(0), Method::lod).inflow();
  EXPECT_NEAR(std::accumulate(inflow.begin(), inflow.end(), 0.0), -1, 1e-10);
}

TEST(Api, BadInputIsRefusedAndTheStudyGoesOn) {
  EXPECT_THROW(Study::from_keys({{"mesh.corase", "3"}}), InputError);
  EXPECT_THROW(Study::from_deck("no-such-deck.ini"), InputError);
  Study study = small_study();
  std::vector<double> field = study.draw_field(0);
  EXPECT_THROW(study.draw_field(-1), InputError);
  EXPECT_THROW(study.solve(std::vector<double>{1, 2}, Method::lod), InputError);
  EXPECT_THROW(study.solve(std::vector<double>(48, NAN), Method::fem), InputError);
  EXPECT_THROW(study.local_matrices(field, Method::fem), InputError);
  EXPECT_THROW(study.solve(field, Method::nn), InputError);
  EXPECT_GT(study.solve(field, Method::fem).u()[5], 0);
}

TEST(Api, LayersInSeriesHaveTheGradientOfTheHarmonicMean) {
  Study study = Study::from_keys({{"mesh.coarse", "2"}, {"mesh.cells", "4"}}).for_case("flow_x");
  const std::array field{std::log(1), std::log(2), std::log(4), std::log(8)};
  const double mean = 4 / 1.875;
  const std::vector<double> gradient = study.gradient(field, "effective_permeability");
  const Study::Batch batch{{field.begin(), field.end()}, {0, 0, 0, 0}};
  const Study::Batch sums = study.gradient_batch(batch, {{"effective_permeability", 3}, {"inflow/x_max", 1}});
  for (int cell = 0; cell < 4; ++cell) {
    EXPECT_NEAR(gradient[cell], mean * mean / 4 / std::exp(field[cell]), 1e-10);
    EXPECT_NEAR(sums[0][cell], 2 * gradient[cell], 1e-10);
    EXPECT_NEAR(sums[1][cell], 0.5, 1e-10);
  }
  EXPECT_NEAR(study.solve_batch(batch, Method::lod)[0].quantities().at("inflow/x_min"), mean, 1e-10);
  EXPECT_THROW(study.solve_batch({batch[0], {1}}, Method::fem), InputError);
}

TEST(Api, NoiseOfAnotherLengthIsRefused) {
  Study study = small_study();
  std::vector<double> noise(study.noise_size());
  EXPECT_EQ(study.field_from_noise(noise), std::vector<double>(48));
  noise.pop_back();
  EXPECT_THROW(study.field_from_noise(noise), InputError);
  EXPECT_THROW(study.noise_gradient(std::vector<double>(47)), InputError);
}

TEST(Api, AProbeOutsideTheMeshIsRefused) {
  EXPECT_THROW(Study::from_keys({{"mesh.coarse", "2"}, {"mesh.cells", "2"}, {"probe.far", "7"}}), InputError);
}

TEST(Api, WarningsAreKept) {
  const Study study = Study::from_keys({{"problem.x_min", "dirichlet 1"}});
  ASSERT_FALSE(study.warnings().empty());
  EXPECT_NE(study.warnings()[0].find("problem.x_min"), std::string::npos);
  EXPECT_TRUE(small_study().warnings().empty());
}

}  // namespace
}  // namespace nnlod::api
