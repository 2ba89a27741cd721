#include <gtest/gtest.h>

#include <cmath>

#include "nn/kernels.hpp"
#include "nn/layers.hpp"

namespace nnlod::nn {
namespace {

double to_8_bits(double value) {
  int exponent = 0;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(std::nearbyint(256 * fraction), exponent - 8);
}

Matrix normal_matrix(Index rows, Index columns, const Random& random, double deviation = 1) {
  Matrix matrix;
  matrix.reshape(rows, columns);
  for (Index i = 0; i < matrix.size(); ++i)
    matrix.data()[i] = static_cast<float>(deviation * random.normal(i));
  return matrix;
}

struct PlainLayer {
  Matrix weights, bias;

  LinearValues values() const { return {weights.data(), bias.data(), weights.rows(), weights.columns()}; }
  double output(const Matrix& input, Index row, Index column) const {
    double sum = bias.data()[column];
    for (Index k = 0; k < weights.rows(); ++k)
      sum += to_8_bits(input.row(row)[k]) * to_8_bits(weights.row(k)[column]);
    return sum;
  }
};

double entry(const Bf16Matrix& matrix, Index row, Index column) {
  return std::bit_cast<float>(std::uint32_t{matrix.data()[row * matrix.stride() + column]} << 16);
}

TEST(Bf16, LayersEqualPlainLoopsOnRoundedNumbersForRandomShapes) {
  if (!has_bf16()) GTEST_SKIP() << "this processor has no AVX-512 BF16";
  for (int trial = 0; trial < 45; ++trial) {
    const Random random = Random(3).derive(trial);
    const Index rows = 1 + random.below(70, 0), inputs = 1 + random.below(70, 1),
                outputs = 1 + random.below(150, 2);
    const auto layer = [&](int part) {
      return PlainLayer{normal_matrix(inputs, outputs, random.derive(part)),
                        normal_matrix(1, outputs, random.derive(part + 1))};
    };
    const PlainLayer gate = layer(0), value = layer(2);
    const Matrix input = normal_matrix(rows, inputs, random.derive(4), trial % 5 == 0 ? 30 : 1);
    const Matrix before = normal_matrix(rows, outputs, random.derive(5));
    const auto store = static_cast<Store>(trial % 3);
    Matrix output = before;
    Bf16Matrix rounded_input, rounded_output, gated;
    // What a sample that was not finite leaves behind must not reach the next.
    rounded_input.reshape(rows, 128, nullptr);
    std::fill_n(rounded_input.data(), rows * 128, 0xffff);
    const Bf16Layer linear(std::array{gate.values()}, nullptr),
        both(std::array{gate.values(), value.values()}, nullptr);
    const Bf16Layer next(std::array{LinearValues{before.data(), before.data(), outputs, 1}}, nullptr);
    rounded_input.assign(input, linear.centres());
    linear.forward(rounded_input, output, store, &rounded_output, &next);
    both.forward_gated(rounded_input, gated, next);
    for (Index r = 0; r < rows; ++r) {
      for (Index c = 0; c < outputs; ++c) {
        const double raw = gate.output(input, r, c), sum = raw + (store == Store::add ? before.row(r)[c] : 0);
        ASSERT_NEAR(output.row(r)[c], store == Store::relu ? std::max(sum, 0.0) : sum, 1e-3) << trial;
        ASSERT_EQ(entry(rounded_output, r, c), to_8_bits(output.row(r)[c])) << trial;
        const double limited = std::min<double>(raw, gate_limit);
        const double product = limited / (1 + std::exp(-limited)) * value.output(input, r, c);
        ASSERT_NEAR(entry(gated, r, c), product, 5e-3 * std::abs(product) + 1e-2) << trial;
      }
    }
  }
}

TEST(Bf16, StacksStayWithinRoundingOfSinglePrecision) {
  if (!has_bf16()) GTEST_SKIP() << "this processor has no AVX-512 BF16";
  Layout layout;
  GatedStack gated(layout, "gated", {37, 50, 3, 21});
  ReluStack relu(layout, "relu", {37, 64, 19, 21});
  const AlignedVector<float> values = layout.initial_values(Random(1));
  const Weights single = Weights::frozen(values.data()),
                rounded = Weights::frozen(values.data(), Precision::bf16);
  const auto gap = [&](auto& stack, const Matrix& input) {
    const Matrix expected = stack.forward(single, input);
    Matrix difference = stack.forward(rounded, input);
    combine(expected.size(), -1, expected.data(), 1, difference.data());
    return std::sqrt(sum_of_squares(expected.size(), difference.data()) /
                     sum_of_squares(expected.size(), expected.data()));
  };
  const Matrix centre = normal_matrix(1, 37, Random(2), 0.3);
  gated.centre_on(rounded, centre);
  EXPECT_LT(gap(gated, centre), 1e-4);
  for (const Index rows : {30, 5}) {
    const Matrix input = normal_matrix(rows, 37, Random(rows));
    for (const double relative : {gap(gated, input), gap(relu, input)}) {
      EXPECT_GT(relative, 1e-4);
      EXPECT_LT(relative, 1e-2);
    }
  }
}

}  // namespace
}  // namespace nnlod::nn
