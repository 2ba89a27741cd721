#include <gtest/gtest.h>
#include <sys/resource.h>

#include <fstream>
#include <numeric>

#include "core/random.hpp"
#include "io/folder_lock.hpp"
#include "io/hash.hpp"
#include "io/progress.hpp"
#include "store/file_header.hpp"
#include "support/scratch_folder.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

template <class Failure, class Work>
std::string message_of(const Work& work) {
  try {
    work();
  } catch (const Failure& error) {
    return error.what();
  }
  return "nothing was thrown";
}

#define EXPECT_REFUSED(statement, words)                                    \
  {                                                                         \
    const std::string message = message_of<InputError>([&] { statement; }); \
    EXPECT_NE(message.find(words), std::string::npos) << message;           \
  }

std::vector<double> counting(Index count) {
  std::vector<double> values(count);
  std::iota(values.begin(), values.end(), 0.0);
  return values;
}

void write_model(const std::filesystem::path& path, Index columns = 40) {
  write_atomically(path, [&](Hdf5Writer& file) {
    write_header(file, model_format, {"[mesh]\ncoarse = 4 4\n", {{"mesh.coarse", "4 4"}}}, 7);
    file.write<double>("/layer/weights", {3, columns}, counting(3 * columns));
  });
}

TEST(Hdf5File, ReadsBlocksAndConvertsTypes) {
  const ScratchFolder folder;
  write_model(folder / "m.h5");
  const Hdf5Reader file(folder / "m.h5");
  std::vector<float> block(4);
  file.read_block<float>("layer/weights", {1, 5}, {2, 2}, block);
  EXPECT_EQ(block, (std::vector<float>{45, 46, 85, 86}));
  EXPECT_EQ(file.arrays(), std::vector<std::string>{"/layer/weights"});
  EXPECT_FALSE(file.has("/layer/weights/below"));
  const FileHeader header = read_header(file, model_format);
  EXPECT_EQ(header.samples, 7);
  EXPECT_EQ(header.provenance.settings.at("mesh.coarse"), "4 4");
  EXPECT_REFUSED(file.read_block<float>("/layer/weights", {2, 5}, {2, 2}, block), "expected shape");
  EXPECT_REFUSED(file.read<double>("/deck"), "does not hold numbers");
  EXPECT_REFUSED(file.read<double>("/layer"), "is a group");
  EXPECT_REFUSED(file.read<double>("/no/such"), "no dataset /no/such");
}

TEST(Hdf5File, NamesWhatIsWrongWithAFile) {
  const ScratchFolder folder;
  const auto path = folder / "m.h5";
  const auto open = [&] { read_header(Hdf5Reader(path), dataset_format); };
  EXPECT_REFUSED(open(), "No such file");
  std::ofstream(path) << "text";
  EXPECT_REFUSED(open(), "not an HDF5 file");
  write_atomically(path, [](Hdf5Writer&) {});
  EXPECT_REFUSED(open(), "not one made by nnlod");
  write_atomically(path, [](Hdf5Writer& file) { write_header(file, {dataset_format.name, 99}, {}); });
  EXPECT_REFUSED(open(), "format version 99");
  write_model(path);
  EXPECT_REFUSED(open(), "nnlod-dataset is needed");
  std::filesystem::resize_file(path, std::filesystem::file_size(path) - 1);
  EXPECT_REFUSED(open(), "truncated");
}

TEST(Hdf5File, NeverReturnsDamagedValues) {
  const ScratchFolder folder;
  const auto path = folder / "m.h5";
  write_model(path);
  const Random random(1);
  const auto flip = [&](int trial) {
    std::fstream bytes(path, std::ios::in | std::ios::out | std::ios::binary);
    const Index at = random.below(static_cast<Index>(std::filesystem::file_size(path)), trial);
    const int byte = bytes.seekg(at).get();
    bytes.seekp(at).put(static_cast<char>(byte ^ 0x10));
  };
  int refused = 0;
  for (int trial = 0; trial < 300; ++trial) {
    flip(trial);
    try {
      const Hdf5Reader file(path);
      EXPECT_EQ(read_header(file).provenance.settings.at("mesh.coarse"), "4 4");
      EXPECT_EQ(file.read<double>("/layer/weights"), counting(120));
    } catch (const InputError&) {
      ++refused;
    }
    flip(trial);
  }
  EXPECT_GT(refused, 50);
}

TEST(Hdf5File, AFailedWriteKeepsTheOldFile) {
  const ScratchFolder folder;
  write_model(folder / "m.h5");
  // Not by `read_bytes`, which would protect the file as an input.
  const auto content = [&] {
    std::ifstream stream(folder / "m.h5", std::ios::binary);
    return std::string(std::istreambuf_iterator<char>(stream), {});
  };
  const std::string before = content();
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  for (const rlim_t bytes : {10, 1000, 20000}) {
    const rlimit small{bytes, usual.rlim_max};
    setrlimit(RLIMIT_FSIZE, &small);
    const std::string message = message_of<Error>([&] { write_model(folder / "m.h5", 4000); });
    setrlimit(RLIMIT_FSIZE, &usual);
    EXPECT_NE(message.find("m.h5: File too large"), std::string::npos) << message;
    EXPECT_TRUE(content() == before);
    EXPECT_FALSE(std::filesystem::exists(folder / "m.h5.part"));
  }
}

TEST(FileHeader, RefusesAChangedSettingByName) {
  EXPECT_REFUSED(require_same_settings("a.h5", {{"field.seed", "1"}}, {{"field.seed", "2"}}),
                 "field.seed is '1' in a.h5 but '2' now");
}

TEST(FolderLock, KeepsASecondJobOutUntilReleased) {
  const ScratchFolder folder;
  const auto lock_again = [&] { const FolderLock second(Comm::self(), folder / "out"); };
  {
    const FolderLock first(Comm::self(), folder / "out");
    EXPECT_REFUSED(lock_again(), "another job");
  }
  EXPECT_NO_THROW(lock_again());
}

TEST(Hash, IsXxh3) { EXPECT_EQ(hash_text(hash_bytes({})), "2d06800538d394c2"); }

TEST(Progress, SpellsDurations) {
  EXPECT_EQ(duration_text(41.2), "42 s");
  EXPECT_EQ(duration_text(185), "3 min 05 s");
  EXPECT_EQ(duration_text(7620), "2 h 07 min");
}

}  // namespace
}  // namespace nnlod
