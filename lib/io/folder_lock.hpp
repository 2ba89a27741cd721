#pragma once

#include <filesystem>

#include "parallel/comm.hpp"

namespace nnlod {

/// Keeps other jobs out of an output folder while it lives. The system drops the lock when the job dies.
class FolderLock {
 public:
  /// Collective. Makes the folder if needed. Throws InputError if it cannot be written, or if a running
  /// job holds it.
  FolderLock(const Comm& comm, const std::filesystem::path& folder);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

  /// False on a file system without locks, where nothing keeps a second job out.
  bool enforced() const { return enforced_; }

 private:
  void acquire(const std::filesystem::path& folder);

  std::filesystem::path path_;
  int file_ = -1;
  bool enforced_ = true;
};

}  // namespace nnlod
