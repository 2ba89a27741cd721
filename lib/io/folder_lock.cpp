#include "io/folder_lock.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <thread>

#include "core/error.hpp"
#include "core/timer.hpp"

namespace nnlod {
namespace {

// A job that was just killed needs a moment to let go, and ranks outlive a killed launcher for longer.
constexpr double patience = 0.5;
constexpr double patience_with_orphans = 8;
constexpr std::chrono::milliseconds pause(50);

/// False if the previous holder removed the file after we opened it.
bool still_at(int file, const std::filesystem::path& path) {
  struct stat opened {};
  struct stat named {};
  return fstat(file, &opened) == 0 && stat(path.c_str(), &named) == 0 && opened.st_ino == named.st_ino;
}

/// Who holds a lock. The lock file has the three in a line.
struct Holder {
  std::string host;
  int process = 0;
  int parent = 0;

  static Holder self() {
    std::array<char, 256> name{};
    gethostname(name.data(), name.size() - 1);
    return {name.data(), getpid(), getppid()};
  }

  static Holder of(const std::filesystem::path& path) {
    Holder holder;
    std::ifstream(path) >> holder.host >> holder.process >> holder.parent;
    return holder;
  }

  bool sign(int file) const {
    const std::string line = fmt::format("{} {} {}\n", host, process, parent);
    return ftruncate(file, 0) == 0 && write(file, line.data(), line.size()) > 0;
  }

  /// Whether it runs on this node, and what started it is gone.
  bool is_orphan() const {
    std::ifstream status(fmt::format("/proc/{}/status", process));
    std::string word;
    while (status >> word && word != "PPid:") continue;
    int present = 0;
    return host == self().host && status >> present && present != parent;
  }
};

[[noreturn]] void refuse(const std::filesystem::path& folder, const std::string& cause) {
  throw InputError("cannot write in the folder {}: {}; choose another --output", folder.string(), cause);
}

}  // namespace

FolderLock::FolderLock(const Comm& comm, const std::filesystem::path& folder)
    : path_(folder / ".nnlod.lock") {
  comm.agree([&] {
    if (comm.is_root()) acquire(folder);
  });
  enforced_ = !comm.any(!enforced_);
}

void FolderLock::acquire(const std::filesystem::path& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) refuse(folder, error.message());
  if (access(folder.c_str(), W_OK) != 0) refuse(folder, std::strerror(errno));
  double limit = patience;
  for (const Stopwatch watch; watch.seconds() < limit; std::this_thread::sleep_for(pause)) {
    const int file = open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (file < 0) refuse(folder, std::strerror(errno));
    const bool locked = flock(file, LOCK_EX | LOCK_NB) == 0;
    enforced_ = locked || errno == EWOULDBLOCK;
    if ((locked && still_at(file, path_)) || !enforced_) {
      file_ = file;
      // The name is a courtesy; a full disk is reported by the first real write.
      static_cast<void>(Holder::self().sign(file));
      return;
    }
    close(file);
    if (Holder::of(path_).is_orphan()) limit = patience_with_orphans;
  }
  const Holder holder = Holder::of(path_);
  throw InputError(
      "the folder {} is locked: another job{} is using it; wait for it or choose another --output",
      folder.string(),
      holder.process == 0 ? "" : fmt::format(" (process {} on {})", holder.process, holder.host));
}

FolderLock::~FolderLock() {
  if (file_ < 0) return;
  unlink(path_.c_str());
  close(file_);
}

}  // namespace nnlod
