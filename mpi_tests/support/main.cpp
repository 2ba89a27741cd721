// Runs GoogleTest on every rank. Rank 0 reports as usual; the others print their failures.
#include <gtest/gtest.h>

#include <cstdio>

#include "parallel/comm.hpp"

namespace {

class FailurePrinter : public testing::EmptyTestEventListener {
  void OnTestPartResult(const testing::TestPartResult& result) override {
    if (!result.failed()) return;
    std::fprintf(stderr, "[rank %d] %s:%d: %s\n", nnlod::Comm::world().rank(),
                 result.file_name() != nullptr ? result.file_name() : "?", result.line_number(),
                 result.summary());
  }
};

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  testing::InitGoogleTest(&argc, argv);
  if (!nnlod::Comm::world().is_root()) {
    testing::TestEventListeners& listeners = testing::UnitTest::GetInstance()->listeners();
    delete listeners.Release(listeners.default_result_printer());
    listeners.Append(new FailurePrinter);
  }
  const int status = nnlod::Comm::world().max(RUN_ALL_TESTS());
  MPI_Finalize();
  return status;
}
