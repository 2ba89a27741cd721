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

namespace nnlod {
namespace {

// A job that was just killed needs a moment to let go.
constexpr int attempts = 10;
constexpr std::chrono::milliseconds pause(50);

/// False if the previous holder removed the file after we opened it.
bool still_at(int file, const std::filesystem::path& path) {
  struct stat opened {};
  struct stat named {};
  return fstat(file, &opened) == 0 && stat(path.c_str(), &named) == 0 && opened.st_ino == named.st_ino;
}

/// Records who holds the lock, for the message that a second job prints.
bool sign(int file) {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  const std::string owner = fmt::format("process {} on {}\n", getpid(), host.data());
  return ftruncate(file, 0) == 0 && write(file, owner.data(), owner.size()) > 0;
}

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
  for (int attempt = 0; attempt < attempts; ++attempt) {
    const int file = open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (file < 0) refuse(folder, std::strerror(errno));
    const bool locked = flock(file, LOCK_EX | LOCK_NB) == 0;
    enforced_ = locked || errno == EWOULDBLOCK;
    if ((locked && still_at(file, path_)) || !enforced_) {
      file_ = file;
      // The name is a courtesy; a full disk is reported by the first real write.
      static_cast<void>(sign(file));
      return;
    }
    close(file);
    std::this_thread::sleep_for(pause);
  }
  std::string owner;
  std::getline(std::ifstream(path_), owner);
  throw InputError(
      "the folder {} is locked: another job ({}) is using it; wait for it or choose another --output",
      folder.string(), owner.empty() ? "unknown" : owner);
}

FolderLock::~FolderLock() {
  if (file_ < 0) return;
  unlink(path_.c_str());
  close(file_);
}

}  // namespace nnlod
