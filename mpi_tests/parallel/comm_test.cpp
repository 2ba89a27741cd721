#include "parallel/comm.hpp"

#include <gtest/gtest.h>

#include "core/error.hpp"
#include "parallel/slices.hpp"

namespace nnlod {

TEST(Comm, EveryRankThrowsTheErrorOfOne) {
  const Comm world = Comm::world();
  try {
    world.agree([&] {
      if (world.rank() == world.size() - 1) throw InputError("bad value {}", 7);
    });
    ADD_FAILURE() << "no error reached this rank";
  } catch (const InputError& error) {
    EXPECT_STREQ(error.what(), "bad value 7");
  }
}

TEST(ExchangeSlices, SumsOverlapsAndFillsHalos) {
  const Comm world = Comm::world();
  const Range held{world.rank(), world.rank() + 2};
  const std::vector<double> values{1, 10, 2, 20};
  const Range wanted{0, world.size() + 2};
  std::vector<double> result(2 * wanted.size(), -1);
  exchange_slices(world, 2, held, values, wanted, result);
  for (int slice = 0; slice < wanted.end; ++slice) {
    const double expected = (slice < world.size() ? 1 : 0) + (slice >= 1 && slice <= world.size() ? 2 : 0);
    EXPECT_EQ(result[2 * slice], expected);
    EXPECT_EQ(result[2 * slice + 1], 10 * expected);
  }
}

}  // namespace nnlod
