#include <gtest/gtest.h>
#include <hwy/targets.h>

#include "solvers/linalg/dense_factorization.hpp"
#include "solvers/linalg/lane_factorization.hpp"
#include "solvers/linalg/small_matrix.hpp"
#include "support/media.hpp"

namespace nnlod {
namespace {

/// A box of random positive definite leaves, with a few variables at each corner.
struct LeafSystem {
  Box leaves;
  int leaf_size;
  std::vector<std::vector<Link>> links;
  std::vector<SmallMatrix> matrices;
  SmallMatrix whole;
  SmallMatrix load;

  explicit LeafSystem(int seed) {
    const Random random(seed);
    leaves = Box::cube(1 + seed % 3, 1);
    for (int axis = 0; axis < leaves.dim; ++axis)
      leaves.extent[axis] += static_cast<int>(random.below(6 - leaves.dim, axis));
    const int per_node = 1 + static_cast<int>(random.below(seed % 3 == 0 ? 150 : 6, 3));
    leaf_size = per_node << leaves.dim;
    const auto order = static_cast<int>(per_node * leaves.nodes().count());
    whole.reset(order, order);
    load.reset(order, 1);
    for (int i = 0; i < order; ++i) load(i, 0) = random.normal(10 + i);
    for (const Coord leaf : leaves) add_leaf(leaf, per_node, random.derive(leaves.index(leaf)));
  }

  void add_leaf(const Coord& leaf, int per_node, const Random& random) {
    std::vector<Link>& mine = links.emplace_back();
    SmallMatrix& matrix = matrices.emplace_back(leaf_size, leaf_size);
    for (int i = 0; i < leaf_size; ++i) {
      mine.push_back(
          {i, static_cast<int>(leaves.nodes().index(leaf + corner_offset(i / per_node))) * per_node +
                  i % per_node});
      for (int j = 0; j <= i; ++j)
        matrix(i, j) = matrix(j, i) = i == j ? leaf_size : random.uniform(i * leaf_size + j);
    }
    for (const Link& a : mine) {
      for (const Link& b : mine) whole(a.variable, b.variable) += matrix(a.local, b.local);
    }
    matrix.values.resize(matrix.values.size() + front_padding);
  }

  std::vector<double> dense_solution() const {
    SmallMatrix matrix = whole, x = load;
    solve_positive_definite(matrix, x);
    return x.values;
  }
};

std::vector<double> by_dense_fronts(const LeafSystem& system) {
  const EliminationPlan plan = plan_dissection(system.leaves, system.links, 1, 2);
  DenseFactorization factorization;
  factorization.factor(
      plan, [&](int leaf) { return system.matrices[leaf].values.data(); }, system.leaf_size, Factors::keep);
  std::vector<double> x = system.load.values;
  factorization.forward(x);
  const Front& root = plan.root();
  SmallMatrix matrix(root.size(), root.size()), rest(root.size(), 1);
  for (int i = 0; i < root.size(); ++i) {
    rest(i, 0) = x[root.variables[i]];
    for (int j = 0; j <= i; ++j) matrix(i, j) = factorization.root(i, j);
  }
  solve_positive_definite(matrix, rest);
  for (int i = 0; i < root.size(); ++i) x[root.variables[i]] = rest(i, 0);
  factorization.backward(x);
  return x;
}

/// Lane k gets the matrix times k + 1. Returns the last lane's solution, scaled back.
template <class T>
std::vector<double> by_lanes(const LeafSystem& system) {
  LaneFactorization<T> factorization(plan_dissection(system.leaves, system.links, 0, 3));
  const int lanes = factorization.lanes();
  factorization.factor(
      [&](int front, T* matrix) {
        for (const Front::Leaf& leaf : factorization.plan().fronts[front].leaves) {
          const std::vector<Link> links = expand(leaf.runs);
          for (const Link& a : links) {
            for (const Link& b : links) {
              for (int k = 0; k < lanes && b.variable <= a.variable; ++k) {
                matrix[lane_entry(a.variable, b.variable) * lanes + k] +=
                    (k + 1) * system.matrices[leaf.index](a.local, b.local);
              }
            }
          }
        }
      },
      Factors::keep);
  AlignedVector<T> x;
  for (const double value : system.load.values) x.insert(x.end(), lanes, static_cast<T>(value));
  factorization.forward(x.data());
  factorization.backward(x.data());
  std::vector<double> last(system.load.rows);
  for (int i = 0; i < system.load.rows; ++i) last[i] = lanes * x[i * lanes + lanes - 1];
  return last;
}

}  // namespace

TEST(Elimination, MatchesADenseSolveWithEveryInstructionSet) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    for (int seed = 0; seed < 15; ++seed) {
      SCOPED_TRACE(testing::Message() << hwy::TargetName(target) << ", seed " << seed);
      const LeafSystem system(seed);
      const std::vector<double> expected = system.dense_solution();
      EXPECT_LT(relative_gap(by_dense_fronts(system), expected), 1e-13);
      EXPECT_LT(relative_gap(by_lanes<double>(system), expected), 1e-13);
      EXPECT_LT(relative_gap(by_lanes<float>(system), expected), 1e-5);
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace nnlod
