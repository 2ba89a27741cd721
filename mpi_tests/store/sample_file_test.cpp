#include <gtest/gtest.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "core/error.hpp"
#include "io/sample_checksums.hpp"
#include "parallel/stop_request.hpp"
#include "store/sample_file.hpp"
#include "support/scratch_folder.hpp"

namespace nnlod {
namespace {

class SampleFileTest : public testing::TestWithParam<int> {
 protected:
  SampleFileTest() { watch_for_stop(); }

  /// Runs samples 5 to `end`, and returns how many were computed.
  Index run(Index end, const std::function<void(Index)>& visit = {}, double commit_seconds = 60) {
    SampleFileWriter writer(world, {path,
                                    fields_format,
                                    {},
                                    {5, end},
                                    "sample.first_sample",
                                    {{"/log_coefficient", {2, 3}}, {"/g/v", {2}}}});
    writer.add_array("/parameters/half");
    PhaseSeconds seconds;
    Index computed = 0;
    writer.run(teams, {.commit_seconds = commit_seconds}, seconds, [&](Index sample, SampleRow& row) {
      if (visit) visit(sample);
      const Range mine = teams.team.share(2);
      std::vector<double> cells(3 * mine.size());
      std::iota(cells.begin(), cells.end(), static_cast<double>(100 * sample + 3 * mine.begin));
      row.put("/log_coefficient", mine, cells);
      row.put("/parameters/half", 0.5 * static_cast<double>(sample));
      row.put("/g/v", mine, std::vector(mine.size(), -static_cast<double>(sample)));
      computed += teams.team.is_root() ? 1 : 0;
    });
    return world.sum(computed);
  }

  /// Checks every committed row, and returns their number.
  Index checked_samples() const {
    const Hdf5Reader file(path);
    const Index count = file.integer_attribute("samples");
    verify_samples(file, {0, count});
    const auto field = file.read<Index>("/log_coefficient"), own = file.read<Index>("/g/v");
    const auto indices = file.read<Index>("/sample_index");
    const auto halves = file.read<double>("/parameters/half");
    for (Index row = 0; row < count; ++row) {
      EXPECT_EQ(indices[row], 5 + row);
      EXPECT_EQ(halves[row], 0.5 * (5 + row));
      EXPECT_EQ(own[2 * row + 1], -5 - row);
      for (int i = 0; i < 6; ++i) EXPECT_EQ(field[6 * row + i], 100 * (5 + row) + i);
    }
    world.barrier();
    return count;
  }

  Comm world = Comm::world();
  Teams teams{world, GetParam()};
  ScratchFolder folder;
  std::filesystem::path path = folder / "fields.h5";
};

TEST_P(SampleFileTest, ExtendsWithoutRepeatingWork) {
  EXPECT_EQ(run(6), 1);
  EXPECT_EQ(run(16, {}, 0), 10);
  EXPECT_EQ(run(8), 0);
  EXPECT_EQ(run(4005), 3989);
  EXPECT_EQ(checked_samples(), 4000);
}

TEST_P(SampleFileTest, RowsThatComeOutOfOrderAreWrittenInPlace) {
  // A rank that stalls leaves samples to teams that have done later ones.
  const auto stall = [&](Index sample) {
    std::this_thread::sleep_for(std::chrono::microseconds(sample % 97 == 0 ? 20'000 : 100));
  };
  EXPECT_EQ(run(1005, stall), 1000);
  EXPECT_EQ(checked_samples(), 1000);
}

TEST_P(SampleFileTest, ASignalToOneRankStopsAllWithProgressSaved) {
  const auto signal_last_rank = [&](Index) {
    if (world.rank() == world.size() - 1) std::raise(SIGUSR1);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  };
  EXPECT_THROW(run(505, signal_last_rank), Stopped);
  const Index saved = checked_samples();
  EXPECT_GT(saved, 0);
  watch_for_stop();
  EXPECT_EQ(run(505), 500 - saved);
  EXPECT_EQ(checked_samples(), 500);
}

TEST_P(SampleFileTest, ASignalGivesUpAnEndlessSampleAndKeepsThoseBefore) {
  const auto endless_from_20 = [&](Index sample) {
    if (sample < 20) return;
    std::raise(SIGINT);
    for (;; std::this_thread::sleep_for(std::chrono::milliseconds(5)))
      teams.team.agree(throw_if_stop_overdue);
  };
  EXPECT_THROW(run(505, endless_from_20), Stopped);
  const Index saved = checked_samples();
  EXPECT_GE(saved, teams.count == 1 ? 15 : 1);
  watch_for_stop();
  EXPECT_EQ(run(505), 500 - saved);
  EXPECT_EQ(checked_samples(), 500);
}

TEST_P(SampleFileTest, NamesTheFirstFailedSampleAndKeepsThoseBefore) {
  std::string message;
  try {
    run(50, [](Index sample) {
      if (sample == 21 || sample == 22) throw SolveError("it diverged");
    });
  } catch (const SolveError& error) {
    message = error.what();
  }
  EXPECT_EQ(message, "sample 21 failed: it diverged (16 of 45 samples saved in fields.h5)");
  EXPECT_EQ(checked_samples(), 16);
  run(25);
  EXPECT_EQ(Hdf5Reader(path).shape("/g/v"), (Shape{20, 2}));
}

TEST_P(SampleFileTest, RefusesToContinueDamagedRows) {
  run(1005);
  if (world.is_root()) {
    std::fstream(path, std::ios::in | std::ios::out)
        .seekp(static_cast<Index>(std::filesystem::file_size(path)) / 2)
        .put('x');
  }
  world.barrier();
  EXPECT_THROW(run(1005), InputError);
  EXPECT_THROW(run(1006), InputError);
}

INSTANTIATE_TEST_SUITE_P(TeamSize, SampleFileTest, testing::Values(1, 3));

/// Sleeps through each sample.
struct SleepingWork : SampleWork {
  Index capacity() const override { return 1000; }
  void compute(Index sample) override {
    visit(sample);
    ++computed;
  }
  void collect(Range finished) override {
    EXPECT_EQ(finished.begin, end);
    end = finished.end;
  }
  void commit() override {}

  std::function<void(Index)> visit;
  Index computed = 0;
  Index end = 0;
};

TEST(SampleLoop, FasterTeamsTakeMoreSamples) {
  const Teams teams(Comm::world(), 1);
  if (teams.count == 1) GTEST_SKIP() << "needs several ranks";
  watch_for_stop();
  const bool slow = teams.all.is_root();
  SleepingWork work;
  work.visit = [&](Index) { std::this_thread::sleep_for(std::chrono::milliseconds(slow ? 30 : 0)); };
  PhaseSeconds seconds;
  SampleLoop(teams, {}, seconds).run({0, 600}, work);
  EXPECT_EQ(teams.all.sum(work.computed), 600);
  EXPECT_EQ(work.end, 600);
  EXPECT_LT(slow ? work.computed : 0, 100);
}

TEST(Alarm, ReachesEveryRankFromTheLast) {
  const Comm world = Comm::world();
  Alarm alarm(world);
  for (const bool raised : {true, false}) {
    alarm.arm();
    const bool raises = raised && world.rank() == world.size() - 1;
    for (const Stopwatch watch; !raises && !alarm.is_heard() && watch.seconds() < (raised ? 60 : 0.1);)
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    alarm.leave(raises);
    EXPECT_EQ(alarm.is_heard(), raised);
    alarm.reset();
  }
}

TEST(Teams, GrowOnlyWhenSamplesOrMemoryRunOut) {
  EXPECT_EQ(automatic_team_size(64, 1000, 256), 1);
  EXPECT_EQ(automatic_team_size(64, 4, 256), 16);
  EXPECT_EQ(automatic_team_size(64, 1, 9), 9);
  EXPECT_EQ(automatic_team_size(64, 1000, 256, 7e9, 2e9), 4);
  EXPECT_EQ(automatic_team_size(2, 1000, 256, 7e9, 2e9), 2);
}

}  // namespace
}  // namespace nnlod
