#include "runner/output_folder.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <set>

#include "core/error.hpp"
#include "study/resources.hpp"
#include "text/strings.hpp"

namespace nnlod {

namespace fs = std::filesystem;

OutputFolder::OutputFolder(Comm world, fs::path path, bool dry_run, Console& console)
    : world_(std::move(world)), path_(std::move(path)), console_(console) {
  bool exists = false;
  world_.agree([&] {
    if (!world_.is_root()) return;
    const fs::path existing = existing_ancestor(path_);
    exists = existing == path_;
    const bool is_folder = fs::is_directory(existing);
    if (is_folder && access(existing.c_str(), W_OK | X_OK) == 0) return;
    throw InputError("cannot write in the folder {}: {}; choose another --output", path_.string(),
                     is_folder ? std::strerror(errno) : existing.string() + " is a file");
  });
  if (world_.any(exists) && !dry_run) take_lock();
}

OutputFolder::~OutputFolder() {
  lock_.reset();
  // This fails unless the folder is empty.
  if (created_ && world_.is_root()) rmdir(path_.c_str());
}

bool OutputFolder::lock() {
  if (lock_) return false;
  take_lock();
  created_ = true;
  return world_.any(world_.is_root() && !first_listing_.empty());
}

void OutputFolder::take_lock() {
  lock_.emplace(world_, path_);
  if (!lock_->enforced()) {
    console_.warn(
        fmt::format("the file system of {} has no locks; give each job a folder of its own", path_.string()));
  }
  if (world_.is_root()) first_listing_ = listing();
  world_.broadcast(first_listing_);
}

/// The results alone: a log that the user directs into the folder changes all the time.
std::string OutputFolder::listing() const {
  std::set<std::string> lines;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(path_, ignored)) {
    const fs::path extension = entry.path().extension();
    if (extension != ".h5" && extension != ".json" && extension != ".csv") continue;
    lines.insert(fmt::format("{} {} {}", entry.path().string(), entry.file_size(ignored),
                             entry.last_write_time(ignored).time_since_epoch().count()));
  }
  return join({lines.begin(), lines.end()}, "\n");
}

}  // namespace nnlod
