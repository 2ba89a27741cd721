#include "io/durable_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <fstream>

#include "core/error.hpp"
#include "core/input_files.hpp"

namespace nnlod {
namespace {

[[noreturn]] void fail(const std::filesystem::path& path, int code) {
  throw Error("cannot write {}: {}; check the folder's free space and permissions, then run again",
              path.string(), std::strerror(code));
}

/// Reserves the file's holes where the file system can, and syncs it. Returns an error number or 0.
int reserve_and_sync(const std::filesystem::path& path) {
  const int file = open(path.c_str(), O_RDWR | O_CLOEXEC);
  if (file < 0) return errno;
  const bool full =
      fallocate(file, 0, 0, lseek(file, 0, SEEK_END)) != 0 && (errno == ENOSPC || errno == EDQUOT);
  const int code = full || fsync(file) != 0 ? errno : 0;
  close(file);
  return code;
}

/// Makes a rename durable. Some file systems cannot sync a folder, which is no reason to fail.
void sync_folder(const std::filesystem::path& folder) {
  const int handle = open(folder.empty() ? "." : folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (handle < 0) return;
  fsync(handle);
  close(handle);
}

}  // namespace

std::filesystem::path draft_of(const std::filesystem::path& path) { return path.string() + ".part"; }

void replace_file(const std::filesystem::path& path,
                  const std::function<void(const std::filesystem::path&)>& write) {
  const std::filesystem::path draft = draft_of(path);
  require_no_input(path);
  require_no_input(draft);
  unlink(draft.c_str());
  try {
    write(draft);
    if (const int code = reserve_and_sync(draft)) fail(path, code);
    if (std::rename(draft.c_str(), path.c_str()) != 0) fail(path, errno);
  } catch (...) {
    unlink(draft.c_str());
    throw;
  }
  sync_folder(path.parent_path());
}

double abandoned_draft_bytes(const std::filesystem::path& path) {
  struct stat status {};
  return stat(draft_of(path).c_str(), &status) == 0 ? 512 * static_cast<double>(status.st_blocks) : 0;
}

void write_text_atomically(const std::filesystem::path& path, const std::string& text) {
  replace_file(path, [&](const std::filesystem::path& draft) {
    std::ofstream stream(draft, std::ios::binary);
    stream << text;
    stream.close();
    if (!stream) fail(path, errno);
  });
}

}  // namespace nnlod
