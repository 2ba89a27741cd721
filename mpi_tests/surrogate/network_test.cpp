#include <gtest/gtest.h>

#include <cmath>

#include "core/error.hpp"
#include "lod/base_source.hpp"
#include "lod/exact_source.hpp"
#include "nn/optimizer.hpp"
#include "support/petsc_environment.hpp"
#include "surrogate/model.hpp"
#include "surrogate/network_source.hpp"
#include "surrogate/rate_schedule.hpp"
#include "training/dataset.hpp"
#include "training/objective.hpp"
#include "training/spectral_norm.hpp"

namespace nnlod {
namespace {

constexpr std::array architectures{Architecture::compact, Architecture::paper, Architecture::corrected};

Discretization small_discretization(int dim) {
  const std::array<Coord, 3> coarse{{{7, 1, 1}, {5, 4, 1}, {3, 2, 2}}};
  Discretization discretization;
  discretization.mesh = {
      dim, coarse[dim - 1], Box::cube(dim, dim == 3 ? 2 : 3).extent, dim == 3 ? 1 : 2, {1, 1, 1}};
  for (int a = 0; a < dim; ++a) discretization.mesh.size[a] = 0.25 * coarse[dim - 1][a];
  discretization.layers = dim == 1 ? 2 : 1;
  discretization.faces[1] = FaceType::neumann;
  return discretization;
}

Slab noise(const Discretization& discretization, std::uint64_t seed, double deviation = 0.7) {
  Slab field(discretization.mesh.cells());
  for (std::size_t i = 0; i < field.values.size(); ++i) field.values[i] = deviation * Random(seed).normal(i);
  return field;
}

Range all_elements(const Discretization& discretization) {
  return {0, discretization.mesh.elements().count()};
}

std::vector<double> rows_of(LocalMatrixSource& source, const Discretization& discretization,
                            const Slab& field) {
  std::vector<double> rows(all_elements(discretization).size() * discretization.row_length());
  source.compute(Slab(field), all_elements(discretization), rows);
  return rows;
}

double relative_distance(std::span<const double> values, std::span<const double> truth, double factor = 1) {
  double error = 0;
  double size = 0;
  for (std::size_t i = 0; i < truth.size(); ++i) {
    error += std::pow(values[i] - factor * truth[i], 2);
    size += std::pow(factor * truth[i], 2);
  }
  return std::sqrt(error / size);
}

/// A small network with random weights, and one field with its matrices.
struct Case {
  Case(Architecture architecture, int dim)
      : discretization(small_discretization(dim)),
        field(noise(discretization, 1)),
        exact_rows(rows_of(*make_exact_source(discretization), discretization, field)),
        exact(all_elements(discretization), exact_rows),
        base(all_elements(discretization),
             rows_of(*make_base_source(discretization), discretization, field)) {
    model->shape = {architecture, {13, 20}, {1, 2}, 10};
    model->discretization = discretization;
    network = make_network(model->shape, discretization);
    model->weights = network->layout().initial_values(Random(2));
    for (const nn::Tensor& tensor : network->layout().tensors()) {
      for (Index i = tensor.offset; i < tensor.offset + tensor.size(); ++i) {
        model->weights[i] += static_cast<float>(0.05 * Random(3).normal(i));
      }
    }
  }

  Piece piece(Range elements, int symmetry = 0) const {
    return {&discretization, &field, elements, &base, &exact, symmetry};
  }
  std::vector<double> predict(const Discretization& on, const Slab& values) const {
    return rows_of(*make_network_source(model, on), on, values);
  }

  Discretization discretization;
  Slab field;
  std::vector<double> exact_rows;
  UnitRows exact;
  UnitRows base;
  std::shared_ptr<Model> model = std::make_shared<Model>();
  std::unique_ptr<Network> network;
};

class EveryNetwork : public testing::TestWithParam<std::tuple<Architecture, int>> {
 protected:
  Architecture architecture_ = std::get<0>(GetParam());
  int dim_ = std::get<1>(GetParam());
  Case case_{architecture_, dim_};
  Range all_ = all_elements(case_.discretization);
};

INSTANTIATE_TEST_SUITE_P(, EveryNetwork,
                         testing::Combine(testing::ValuesIn(architectures), testing::Values(1, 2, 3)));

TEST_P(EveryNetwork, GradientsMatchFiniteDifferences) {
  const int last_view = static_cast<int>(training_symmetries(architecture_, case_.discretization).size()) - 1;
  const std::vector<Piece> pieces{case_.piece({0, 3}), case_.piece({2, all_.end}, last_view)};
  Objective objective(*case_.network, case_.discretization, 0.5, 0.3);
  const ActionProbes action(case_.discretization, case_.exact_rows, Random(5));
  const std::array probes{&action, &action};
  const AlignedVector<float>& weights = case_.model->weights;
  AlignedVector<float> gradient(weights.size());
  AlignedVector<float> unused(weights.size());
  objective.differentiate(weights.data(), pieces, 1, gradient, probes);

  // Each tensor moves along its own gradient, and then with that gradient's entries weighted at random.
  for (const nn::Tensor& tensor : case_.network->layout().tensors()) {
    const double norm = std::sqrt(nn::sum_of_squares(tensor.size(), &gradient[tensor.offset]));
    const double length = architecture_ == Architecture::paper ? 2e-3 : 3e-2;
    for (const double scatter : {0.0, 0.5}) {
      AlignedVector<float> ahead = weights;
      AlignedVector<float> behind = weights;
      double expected = 0;
      for (Index i = tensor.offset; i < tensor.offset + tensor.size(); ++i) {
        const auto change =
            static_cast<float>(length * gradient[i] / norm * (1 + scatter * Random(4).normal(i)));
        ahead[i] += change;
        behind[i] -= change;
        expected += 2.0 * change * gradient[i];
      }
      const double found = objective.differentiate(ahead.data(), pieces, 1, unused, probes).objective -
                           objective.differentiate(behind.data(), pieces, 1, unused, probes).objective;
      EXPECT_NEAR(found / expected, 1, 0.02) << tensor.name;
    }
  }
}

TEST_P(EveryNetwork, ATrainingStepDoesNotDependOnTheRankCount) {
  const auto change_on = [&](const Comm& comm) {
    // Two patches leave a third rank without any.
    const Range mine = comm.share(dim_ == 1 ? 2 : all_.size());
    const std::vector<Piece> pieces(mine.empty() ? 0 : 1, case_.piece(mine));
    nn::Optimizer optimizer(comm, case_.network->layout(), {.rule = nn::Rule::sgd, .clip_norm = 1});
    optimizer.set_weights(case_.model->weights);
    const std::span<const float> weights = optimizer.weights();
    Objective(*case_.network, case_.discretization, 0.5)
        .differentiate(weights.data(), pieces, 1, optimizer.gradient());
    EXPECT_TRUE(optimizer.step(0, 10));
    std::vector<double> change(weights.size());
    for (std::size_t i = 0; i < weights.size(); ++i) change[i] = weights[i] - case_.model->weights[i];
    return change;
  };
  EXPECT_LT(relative_distance(change_on(Comm::world()), change_on(Comm::self())), 1e-4);
}

TEST_P(EveryNetwork, PredictsWhatItIsTrainedOnFromTheSlicesItAsksFor) {
  const Range part{all_.end - 2, all_.end};
  const std::unique_ptr<LocalMatrixSource> source = make_network_source(case_.model, case_.discretization);
  Slab slab(case_.field.whole, source->needed_slices(part));
  std::ranges::copy(case_.field.view(slab.slices), slab.values.begin());
  const Index length = case_.discretization.row_length();
  std::vector<double> rows(part.size() * length);
  source->compute(std::move(slab), part, rows);

  double loss = 0;
  for (Index k = 0; k < part.size(); ++k) {
    const auto truth = std::span(case_.exact_rows).subspan((part.begin + k) * length, length);
    loss += std::pow(relative_distance(std::span(rows).subspan(k * length, length), truth), 2) / 2;
  }
  const Piece piece = case_.piece(part);
  Objective objective(*case_.network, case_.discretization, 1);
  EXPECT_NEAR(objective.evaluate(case_.model->weights.data(), std::span(&piece, 1)).loss / loss, 1, 1e-3);
}

TEST_P(EveryNetwork, HoldsZeroOutsideAndHasZeroSums) {
  const Discretization& discretization = case_.discretization;
  const std::vector<double> rows = case_.predict(discretization, case_.field);
  const Box nodes = discretization.patch_nodes();
  for (Index e = 0; e < all_.end; ++e) {
    const Coord origin = discretization.patch_origin(discretization.mesh.elements().coord(e));
    std::vector<double> sums(discretization.mesh.corners() + nodes.count());
    for (int j = 0; j < discretization.mesh.corners(); ++j) {
      for (Index i = 0; i < nodes.count(); ++i) {
        const double entry = rows[e * discretization.row_length() + j * nodes.count() + i];
        EXPECT_EQ(entry != 0, discretization.mesh.coarse_nodes().contains(origin + nodes.coord(i)));
        sums[i] += entry;
        sums[nodes.count() + j] += entry;
      }
    }
    if (architecture_ == Architecture::paper) continue;
    for (const double sum : sums) EXPECT_NEAR(sum / case_.exact.norm(e), 0, 1e-14);
  }
}

TEST_P(EveryNetwork, ScalesWithTheLengthsAndTheCoefficient) {
  const std::vector<double> rows = case_.predict(case_.discretization, case_.field);
  Discretization larger = case_.discretization;
  for (int a = 0; a < dim_; ++a) larger.mesh.size[a] *= 100;
  EXPECT_LT(relative_distance(case_.predict(larger, case_.field), rows, std::pow(100, dim_ - 2)), 1e-4);
  if (architecture_ == Architecture::paper) return;
  Slab tiny = case_.field;
  for (double& value : tiny.values) value += std::log(1e-13);
  EXPECT_LT(relative_distance(case_.predict(case_.discretization, tiny), rows, 1e-13), 1e-4);
}

/// A view of a patch must be the patch of a field that really is turned, for the input and for the target.
TEST_P(EveryNetwork, AViewEqualsATurnedField) {
  Discretization cube = case_.discretization;
  cube.mesh.coarse = Box::cube(dim_, dim_ == 3 ? 2 : 4).extent;
  cube.mesh.size = {1, 1, 1};
  const Range elements = all_elements(cube);
  const auto loss = [&](const Discretization& on, const Slab& field, int view) {
    const UnitRows exact(elements, rows_of(*make_exact_source(on), on, field));
    const UnitRows base(elements, rows_of(*make_base_source(on), on, field));
    const Piece piece{&on, &field, elements, &base, &exact, view};
    return Objective(*case_.network, on, 1).evaluate(case_.model->weights.data(), std::span(&piece, 1)).loss;
  };
  const Slab field = noise(cube, 8);
  const std::vector<Symmetry> views = training_symmetries(architecture_, cube);
  for (int view = 1; view < std::ssize(views); view += dim_ == 3 ? 9 : 1) {
    Discretization turned = cube;
    for (int face = 0; face < 2 * dim_; ++face)
      turned.faces[face] = cube.faces[views[view].source_face(face)];
    Slab turned_field = field;
    const std::vector<int> sources = views[view].sources(field.whole);
    for (std::size_t i = 0; i < sources.size(); ++i) turned_field.values[i] = field.values[sources[i]];
    EXPECT_NEAR(loss(cube, field, view) / loss(turned, turned_field, 0), 1, 1e-3) << view;
  }
}

TEST(Symmetries, ExchangeOnlyAxesThatLookAlike) {
  EXPECT_EQ(element_symmetries({}).size(), 8U);
  EXPECT_EQ(element_symmetries({{Mesh{.size = {1, 2, 1}}}}).size(), 4U);
  EXPECT_EQ(element_symmetries({{.mesh = {}, .anisotropy = {1, 4, 1}}}).size(), 4U);
  EXPECT_EQ(element_symmetries({{Mesh{.cells_per_element = {8, 4, 1}}}}).size(), 4U);
  EXPECT_EQ(element_symmetries({{{3, {4, 4, 2}, {4, 4, 4}}}}).size(), 16U);
}

TEST(Architectures, HaveThePapersSizeAndATenthOfIt) {
  const auto size = [](Architecture architecture) {
    return make_network(default_shape(architecture, {}), {})->multiply_adds();
  };
  EXPECT_EQ(size(Architecture::paper),
            1600 * 1600 + 1600 * 800 + 800 * 800 + 800 * 400 + 400 * 400 + 400 * 144 + 2 * 144 * 144);
  EXPECT_LE(10 * size(Architecture::compact), size(Architecture::paper));
}

TEST(ActionProbes, AnErrorCountsMostInTheBarrierThatTakesTheWholeDrop) {
  Discretization bar = small_discretization(1);
  bar.interpolation = Interpolation::weighted;
  const auto losses = [&](double level) {
    Slab field(bar.mesh.cells());
    std::ranges::fill(field.values, level);
    std::fill_n(field.values.begin() + 9, 3, level - std::log(1000));
    const std::vector<double> rows = rows_of(*make_exact_source(bar), bar, field);
    const UnitRows exact(all_elements(bar), rows);
    const ActionProbes probes(bar, rows, Random(1));
    std::vector<float> gradient(bar.row_length());
    std::vector<double> result;
    for (const Index e : {1, 3, 5})
      result.push_back(probes.loss(e, 0.01 * exact.norm(e), {exact.direction(e), gradient.size()}, gradient));
    return result;
  };
  const std::vector<double> found = losses(0);
  EXPECT_GT(found[1], 1e3 * std::max(found[0], found[2]));
  EXPECT_NEAR(losses(-30)[1] / found[1], 1, 1e-4);
}

TEST(TrainingRange, CountsStrangePatchesAndCanLeaveThemToExactLod) {
  Case test(Architecture::compact, 2);
  const Discretization& discretization = test.discretization;
  for (std::uint64_t seed = 10; seed < 60; ++seed) {
    for (const PatchSummary& patch :
         summarize_patches(discretization, noise(discretization, seed), all_elements(discretization))) {
      test.model->range.include(patch, 2);
    }
  }
  const auto source = make_network_source(test.model, discretization, OutsideRange::exact);
  rows_of(*source, discretization, test.field);
  EXPECT_EQ(range_warning(source->tallies()), std::nullopt);

  // This cell of the first element lies in four patches.
  Slab spiked = test.field;
  spiked[{1, 1, 0}] = 15;
  const std::vector<double> rows = rows_of(*source, discretization, spiked);
  EXPECT_DOUBLE_EQ(share_outside_range(source->tallies()), 4.0 / 40);
  EXPECT_TRUE(range_warning(source->tallies()).value_or("").starts_with("10.0% of the patches"));
  const std::vector<double> exact = rows_of(*make_exact_source(discretization), discretization, spiked);
  const Index length = discretization.row_length();
  for (Index e = 0; e < 20; ++e) {
    const double distance = relative_distance(std::span(rows).subspan(e * length, length),
                                              std::span(exact).subspan(e * length, length));
    EXPECT_EQ(distance < 1e-9, e % 5 < 2 && e / 5 < 2) << e;
  }
}

TEST(NetworkSource, LeavesThePatchesThatHoldASiteCellToExactPgLod) {
  const Case test(Architecture::corrected, 2);
  Discretization on_site = test.discretization;
  const Box cells = on_site.mesh.cells();
  std::vector<std::uint8_t> active(cells.count(), 1);
  const Coord hole = on_site.mesh.cells_per_element - Coord{1, 1, 1};
  active[cells.index(hole)] = 0;
  on_site.site = Site(cells, active, {{"drain", CellBoundary::Kind::leakage, {{cells.count() - 1, 0, 2}}}});
  const auto source = make_network_source(test.model, on_site);
  const std::vector<double> rows = rows_of(*source, on_site, test.field);
  EXPECT_EQ(share_on_site(source->tallies()), 8.0 / 20);
  const std::vector<double> exact = rows_of(*make_exact_source(on_site), on_site, test.field);
  const Index length = on_site.row_length();
  for (Index e = 0; e < 20; ++e) {
    const double distance = relative_distance(std::span(rows).subspan(e * length, length),
                                              std::span(exact).subspan(e * length, length));
    EXPECT_EQ(distance < 1e-9, (e % 5 < 2 && e / 5 < 2) || (e % 5 > 2 && e / 5 > 1)) << e;
  }
  Slab unread = test.field;
  unread[hole] = 40;
  EXPECT_EQ(rows_of(*source, on_site, unread), rows);
}

TEST(NetworkSource, FitsAnAnisotropyThatUndoesAStretch) {
  for (int dim = 1; dim <= 3; ++dim) {
    const Case test(Architecture::compact, dim);
    Discretization stretched = test.discretization;
    for (int axis = 0; axis < dim; ++axis) {
      stretched.anisotropy[axis] = 3.0 * (axis + 2) * (axis + 2);
      stretched.mesh.size[axis] *= axis + 2;
    }
    EXPECT_EQ(element_misfit(test.discretization, stretched), "");
    const std::vector<double> exact = rows_of(*make_exact_source(stretched), stretched, test.field);
    std::vector<double> expected = test.predict(test.discretization, test.field);
    for (double& value : expected) value *= std::ranges::max(exact) / std::ranges::max(test.exact_rows);
    EXPECT_LT(relative_distance(test.predict(stretched, test.field), expected), 1e-6);
    stretched.anisotropy[0] *= 2;
    EXPECT_EQ(element_misfit(test.discretization, stretched).starts_with("field.anisotropy"), dim > 1);
  }
}

TEST(Split, FollowsTheSharesAndLeavesNoPartEmpty) {
  using Counts = std::array<Index, 3>;
  EXPECT_EQ(split_counts(300, {80, 10, 10}), (Counts{240, 30, 30}));
  EXPECT_EQ(split_counts(3, {80, 10, 10}), (Counts{1, 1, 1}));
  EXPECT_EQ(split_counts(3, {1, 1, 98}), (Counts{1, 1, 1}));
  EXPECT_EQ(split_counts(2, {80, 10, 10}), (Counts{1, 0, 1}));
  EXPECT_EQ(split_counts(1, {80, 10, 10}), (Counts{1, 0, 0}));
  EXPECT_EQ(split_counts(10, {0.9, 0, 0.1}), (Counts{9, 0, 1}));
}

TEST(RateSchedule, StepsCountEpochsFromOneAndEachLegHasItsOwnRamp) {
  const RateSchedule steps({"1:1e-3", "31:1e-4"}, 0);
  EXPECT_EQ(steps.rate(299, {0, 600}, 10), 1e-3);
  EXPECT_EQ(steps.rate(300, {0, 600}, 10), 1e-4);
  const RateSchedule linear({"linear"}, 2);
  EXPECT_DOUBLE_EQ(linear.rate(500, {500, 600}, 10), 0.2);
  EXPECT_DOUBLE_EQ(linear.rate(509, {500, 600}, 10), 2);
  EXPECT_DOUBLE_EQ(linear.rate(599, {500, 600}, 10), 2.0 / 91);
  EXPECT_THROW(RateSchedule({"2:1e-3"}, 0), InputError);
  EXPECT_THROW(RateSchedule({"1:1e-3", "linear"}, 0), InputError);
}

TEST(SpectralNorm, OfTheDifferenceOperator) {
  for (const Index order : {1, 2, 30}) {
    CsrMatrix matrix;
    matrix.order = order;
    for (Index row = 0; row < order; ++row) {
      matrix.append(row, 1e-13);
      if (row + 1 < order) matrix.append(row + 1, -1e-13);
      matrix.end_row();
    }
    EXPECT_NEAR(1e13 * spectral_norm(matrix), 2 * std::cos(M_PI / (2 * order + 1)), 1e-9);
  }
}

}  // namespace
}  // namespace nnlod
