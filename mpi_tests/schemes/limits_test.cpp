#include "observe/limits.hpp"

#include <gtest/gtest.h>

namespace nnlod {

TEST(Limits, InflowsAreUnboundedWhereHeldValuesJump) {
  Domain square{{2, {1, 1, 1}, {4, 4, 1}, 1}};
  Problem problem;
  problem.face_values[0] = 1.0;
  EXPECT_EQ(unbounded_inflows(square, problem), (std::vector{true, false, true, true}));
  problem.face_values[0] = Expression("g", "sin(pi * y)", 2);
  EXPECT_EQ(unbounded_inflows(square, problem), std::vector(4, false));

  std::fill_n(square.faces.begin(), 4, FaceType::neumann);
  const auto lake = [](const char* name, Index cell, double value) {
    return CellBoundary{name, CellBoundary::Kind::fixed, {{cell, value}}};
  };
  square.site = Site(square.mesh.cells(), {}, {lake("a", 0, 1), lake("b", 1, 2), lake("c", 15, 3)});
  EXPECT_EQ(unbounded_inflows(square, problem), (std::vector{false, false, false, false, true, true, false}));
}

}  // namespace nnlod
