#include "runner/xdmf_files.hpp"

#include <algorithm>

#include "io/xdmf.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

/// Those that the command names, and COMMAND-*.h5, such as the points of a sweep.
std::vector<fs::path> hdf5_files(const Command& command, const Context& context) {
  std::vector<fs::path> files;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(context.output, ignored)) {
    const std::string name = entry.path().filename().string();
    const bool is_own = std::ranges::count(command.writes, name) > 0 || name.starts_with(command.name + "-");
    if (is_own && name.ends_with(".h5")) files.push_back(entry.path());
  }
  return files;
}

}  // namespace

void write_xdmf_files(const Command& command, const Context& context) {
  if (!context.world.is_root()) return;
  for (const fs::path& file : hdf5_files(command, context)) {
    try {
      write_xdmf(file);
    } catch (const std::exception& error) {
      context.console.warn(fmt::format("{} got no XDMF file: {}", file.filename().string(), error.what()));
    }
  }
}

}  // namespace nnlod
