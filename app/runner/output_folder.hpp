#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "io/folder_lock.hpp"
#include "runner/console.hpp"

namespace nnlod {

/// The folder of one run's results. The constructor and `lock` are collective, and throw InputError.
class OutputFolder {
 public:
  /// Checks that the folder can be written. One that exists is locked now, unless this is a dry run, so that
  /// nobody changes it while it is inspected. Nothing is created.
  OutputFolder(Comm world, std::filesystem::path path, bool dry_run, Console& console);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  /// Removes a folder that was made for this run and stayed empty.
  ~OutputFolder();

  /// Makes and locks the folder if that is still to do. True if another job has filled it meanwhile.
  bool lock();

  /// Whether the files are as they were when the folder was locked. Not collective.
  bool untouched() const { return !lock_ || listing() == first_listing_; }

 private:
  void take_lock();
  std::string listing() const;

  Comm world_;
  std::filesystem::path path_;
  Console& console_;
  std::optional<FolderLock> lock_;
  std::string first_listing_;
  bool created_ = false;
};

}  // namespace nnlod
