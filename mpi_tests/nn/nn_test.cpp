#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <cmath>

#include "nn/kernels.hpp"
#include "nn/layers.hpp"
#include "nn/optimizer.hpp"

namespace nnlod::nn {
namespace {

AlignedVector<float> normals(Index count, std::uint64_t seed) {
  AlignedVector<float> values(padded(count));
  for (Index i = 0; i < count; ++i) values[i] = static_cast<float>(Random(seed).normal(i));
  return values;
}

Matrix matrix_of(const AlignedVector<float>& values, Index rows, Index columns) {
  Matrix matrix;
  matrix.reshape(rows, columns);
  std::copy_n(values.data(), matrix.size(), matrix.data());
  return matrix;
}

void expect_product(const Product& p, bool packed) {
  const auto a = normals(p.rows * p.depth, 1);
  const auto b = normals(p.depth * p.columns, 2);
  const auto bias = normals(p.columns, 3);
  const auto before = normals(p.rows * p.columns, 4);
  auto c = before;
  if (packed) {
    Matrix output = matrix_of(before, p.rows, p.columns);
    PackedLayer(std::array{LinearValues{b.data(), bias.data(), p.depth, p.columns}})
        .forward(matrix_of(a, p.rows, p.depth), output, p.store);
    std::copy_n(output.data(), output.size(), c.data());
  } else {
    multiply(p, a.data(), b.data(), c.data(), bias.data());
  }
  for (Index i = 0; i < p.rows; ++i) {
    for (Index j = 0; j < p.columns; ++j) {
      double sum = bias[j] + (p.store == Store::add ? before[i * p.columns + j] : 0);
      for (Index k = 0; k < p.depth; ++k) {
        sum += a[p.transpose_a ? k * p.rows + i : i * p.depth + k] *
               b[p.transpose_b ? j * p.depth + k : k * p.columns + j];
      }
      ASSERT_NEAR(c[i * p.columns + j], p.store == Store::relu ? std::max(sum, 0.0) : sum, 1e-4)
          << p.rows << " x " << p.columns << " x " << p.depth;
    }
  }
}

TEST(Matmul, EqualsPlainLoopsForRandomShapes) {
  for (int trial = 0; trial < 60; ++trial) {
    const Random random = Random(7).derive(trial);
    const auto extent = [&](int k) { return random.below(4, k) == 0 ? 1 : 1 + random.below(90, k + 3); };
    expect_product(
        {extent(0), extent(1), extent(2), trial % 4 == 1, trial % 4 == 2, static_cast<Store>(trial % 3)},
        trial % 4 == 3);
  }
  expect_product({0, 5, 5}, false);
}

TEST(PackedLayer, GivesAStacksTrainingPassWithEveryInstructionSet) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    for (int trial = 0; trial < 12; ++trial) {
      const Random random = Random(8).derive(trial);
      const Index rows = 1 + random.below(20, 0), inputs = 1 + random.below(40, 1);
      Layout layout;
      GatedStack stack(layout, "stack", {inputs, 1 + random.below(90, 2), 2, 1 + random.below(150, 3)});
      AlignedVector<float> values = layout.initial_values(random);
      combine(layout.size(), 0.05F, normals(layout.size(), trial).data(), 1, values.data());
      Matrix input = matrix_of(normals(rows * inputs, trial), rows, inputs);
      input.data()[0] = trial % 2 == 0 ? 60 : NAN;
      const Matrix expected = stack.forward(Weights::changing(values.data()), input);
      const Matrix& got = stack.forward(Weights::frozen(values.data()), input);
      for (Index i = 0; i < expected.size(); ++i) {
        const bool is_extreme = i < expected.columns();
        ASSERT_EQ(std::isnan(got.data()[i]), is_extreme && trial % 2 == 1);
        if (std::isnan(got.data()[i])) continue;
        ASSERT_NEAR(got.data()[i], expected.data()[i], is_extreme ? 0.05 : 1e-4) << trial;
      }
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(Kernels, GatedProductFollowsItsFormulaAndKeepsNaN) {
  AlignedVector<float> gate{-200, -3, 0, 0.5F, 200, NAN};
  gate.resize(vector_floats);
  const AlignedVector<float> value(vector_floats, 2);
  AlignedVector<float> out(vector_floats);
  gated_product(6, gate.data(), value.data(), out.data());
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(out[i], 2 * gate[i] / (1 + std::exp(-1.0 * gate[i])), 1e-6);
  EXPECT_NEAR(out[4], 2 * gate_limit, 1e-4);
  EXPECT_TRUE(std::isnan(out[5]));
}

/// Least squares on inputs that are strongly correlated, with the rows shared among the ranks.
class Regression {
 public:
  Regression(const Comm& comm, const OptimizerOptions& options)
      : comm_(comm), layer_(layout_, "layer", inputs, outputs, 0), optimizer(comm, layout_, options) {
    const Range mine = comm.share(rows);
    input_.reshape(mine.size(), inputs);
    for (Index r = 0; r < mine.size(); ++r) {
      double walk = 0;
      for (Index i = 0; i < inputs; ++i) {
        input_.row(r)[i] = static_cast<float>(walk += Random(5).normal((mine.begin + r) * inputs + i) / 4);
      }
    }
    layer_.forward(Weights::changing(normals(layout_.size(), 6).data()), input_, target_);
  }

  /// Returns the loss before the step.
  double step(Index number, double rate) {
    Matrix error;
    layer_.forward(Weights::changing(optimizer.weights().data()), input_, error);
    combine(error.size(), -1.0F / rows, target_.data(), 1.0F / rows, error.data());
    layer_.parameter_gradient(input_, error, optimizer.gradient().data());
    EXPECT_TRUE(optimizer.step(number, rate));
    return comm_.sum(sum_of_squares(error.size(), error.data()));
  }

 private:
  static constexpr Index rows = 64;
  static constexpr Index inputs = 24;
  static constexpr Index outputs = 200;
  Comm comm_;
  Layout layout_;
  Linear layer_;

 public:
  Optimizer optimizer;

 private:
  Matrix input_;
  Matrix target_;
};

TEST(Optimizer, AdamAndMomentumFollowTheTextbook) {
  Layout layout;
  layout.add("w", 1, 1, 0);
  for (const Rule rule : {Rule::adam, Rule::sgd}) {
    Optimizer optimizer(Comm::self(), layout, {.rule = rule, .weight_decay = 0.5, .clip_norm = 2});
    double expected = 0;
    double mean = 0;
    double square = 0;
    Index step = 0;
    for (const double raw : {0.5, -3.0, 1.0}) {
      optimizer.gradient()[0] = static_cast<float>(raw);
      ASSERT_TRUE(optimizer.step(step++, 0.1));
      const double g = std::clamp(raw, -2.0, 2.0);
      mean = 0.9 * mean + (rule == Rule::adam ? 0.1 : 1) * g;
      square = 0.999 * square + 0.001 * g * g;
      const double adam = mean / (1 - std::pow(0.9, step)) / std::sqrt(square / (1 - std::pow(0.999, step)));
      expected = 0.95 * expected - 0.1 * (rule == Rule::adam ? adam : mean);
      EXPECT_NEAR(optimizer.weights()[0], expected, 1e-5);
    }
  }
}

TEST(Optimizer, RefusesAGradientThatIsNotFiniteOnOneRank) {
  Layout layout;
  layout.add("w", 100, 100, 0);
  Optimizer optimizer(Comm::world(), layout, {});
  std::ranges::fill(optimizer.gradient(), 1.0F);
  if (Comm::world().is_root()) optimizer.gradient().back() = NAN;
  EXPECT_FALSE(optimizer.step(0, 0.1));
  EXPECT_EQ(sum_of_squares(layout.size(), optimizer.weights().data()), 0);
}

TEST(Optimizer, SoapBeatsAdamOnCorrelatedInputs) {
  const auto final_loss = [](Rule rule) {
    Regression regression(Comm::world(), {.rule = rule, .beta2 = 0.95});
    double loss = 0;
    for (Index step = 0; step < 150; ++step) loss = regression.step(step, 0.3 * (1 - step / 150.0));
    return loss;
  };
  const double adam = final_loss(Rule::adam);
  EXPECT_LT(final_loss(Rule::soap), adam / 5);
}

TEST(Optimizer, MessagesAndSharedMemoryGiveTheSameBits) {
  for (const Rule rule : {Rule::adam, Rule::sgd, Rule::soap}) {
    Regression sharing(Comm::world(), {.rule = rule});
    Regression sending(Comm::world(), {.rule = rule, .share_memory = false});
    for (Index step = 0; step < 40; ++step) EXPECT_EQ(sharing.step(step, 1e-3), sending.step(step, 1e-3));
    EXPECT_TRUE(std::ranges::equal(sharing.optimizer.weights(), sending.optimizer.weights()));
  }
}

TEST(Optimizer, StateMovesToAnotherRankCount) {
  const Comm world = Comm::world();
  for (const Rule rule : {Rule::adam, Rule::sgd, Rule::soap}) {
    Regression shared(world, {.rule = rule});
    for (Index step = 0; step < 40; ++step) shared.step(step, 1e-3);
    std::vector<float> state = shared.optimizer.gather_state();
    state.resize(shared.optimizer.state_size());
    world.broadcast(std::span(state));

    Regression alone(Comm::self(), {.rule = rule});
    alone.optimizer.restore_state(state);
    alone.optimizer.set_weights(shared.optimizer.weights());
    shared.step(40, 1e-3);
    alone.step(40, 1e-3);
    double largest = 0;
    for (std::size_t i = 0; i < alone.optimizer.weights().size(); ++i) {
      largest =
          std::max<double>(largest, std::abs(alone.optimizer.weights()[i] - shared.optimizer.weights()[i]));
    }
    EXPECT_LT(largest, 2e-5);
  }
}

}  // namespace
}  // namespace nnlod::nn
