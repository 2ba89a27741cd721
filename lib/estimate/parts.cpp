#include "estimate/parts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>

#include "estimate/schedule.hpp"
#include "io/durable_file.hpp"

namespace nnlod {
namespace {

std::filesystem::path list_in(const std::filesystem::path& folder) { return folder / "parts" / "allotted"; }

std::string part_name(Index part) { return fmt::format("allotted-{}", part); }

std::filesystem::path part_file(const EnsembleFile& whole, Index part) {
  return whole.path().parent_path() / "parts" / part_name(part) / whole.path().filename();
}

Index listed_parts(const EnsembleFile& whole) {
  std::ifstream list(list_in(whole.path().parent_path()));
  Index count = 0;
  for (std::string line; std::getline(list, line);) ++count;
  return count;
}

}  // namespace

void forget_parts(const std::filesystem::path& folder) {
  if (std::filesystem::is_directory(folder / "parts")) std::filesystem::remove(list_in(folder));
}

Index absorb_parts(EnsembleFile& whole) {
  for (LevelState& level : whole.state.levels) level.target = 0;
  Index incomplete = 0;
  for (Index k = 0, count = listed_parts(whole); k < count; ++k) {
    const std::filesystem::path path = part_file(whole, k);
    if (!std::filesystem::exists(path)) continue;
    const EnsembleState part = EnsembleState::read(Hdf5Reader(path));
    bool is_new = part.allotments.size() == whole.state.levels.size(), is_complete = true;
    for (std::size_t s = 0; is_new && s < part.levels.size(); ++s) {
      const Range samples = part.allotments[s].samples;
      is_new = samples.empty() || whole.state.levels[s].first_open(samples) == samples;
      is_complete = is_complete && part.levels[s].first_open(samples).empty();
    }
    if (is_new && is_complete) whole.absorb(whole.path(), path, part);
    if (is_new && !is_complete) ++incomplete;
  }
  return incomplete;
}

Index allot_parts(EnsembleFile& whole, const EnsembleGoal& goal) {
  const EnsembleState& state = whole.state;
  const EnsembleLayout& layout = state.layout;
  const Index absorbed = listed_parts(whole);
  forget_parts(whole.path().parent_path());
  for (Index k = 0; k < absorbed; ++k) std::filesystem::remove_all(part_file(whole, k).parent_path());

  const std::vector<Range> left = Schedule(whole, goal).left_to_parts();
  Index count = 0;
  for (Index s = 0; s < std::ssize(left); ++s)
    count = std::max(count, std::min(left[s].size() / layout.batch_size(s), goal.parts));
  std::string list;
  for (Index k = 0; k < count; ++k) {
    EnsembleState part(layout, state.provenance, state.first_sample);
    for (Index s = 0; s < std::ssize(left); ++s) {
      const Index batch = layout.batch_size(s);
      const Range batches = partition(left[s].size() / batch, count, k);
      // The rows are those that one job would have kept.
      const Index rows = most_rows(layout, goal, s) - state.levels[s].row_count() - batches.begin * batch;
      part.allotments.push_back({{left[s].begin + batches.begin * batch, left[s].begin + batches.end * batch},
                                 std::max<Index>(rows, 0)});
    }
    const std::filesystem::path path = part_file(whole, k);
    std::filesystem::remove_all(path.parent_path());
    std::filesystem::create_directories(path.parent_path());
    EnsembleFile(path, std::move(part)).commit();
    list += part_name(k) + "\n";
  }
  if (count > 0) write_text_atomically(list_in(whole.path().parent_path()), list);
  return count;
}

}  // namespace nnlod
