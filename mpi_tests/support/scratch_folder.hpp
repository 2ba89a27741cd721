#pragma once

#include <cstdlib>
#include <filesystem>
#include <string>

#include "core/error.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// A temporary folder that all ranks share. Making and destroying it are collective.
class ScratchFolder {
 public:
  ScratchFolder() {
    std::string name = (std::filesystem::temp_directory_path() / "nnlod-test-XXXXXX").string();
    world_.agree([&] {
      if (world_.is_root() && mkdtemp(name.data()) == nullptr) throw Error("cannot create {}", name);
    });
    world_.broadcast(name);
    path_ = name;
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    world_.barrier();
    std::error_code ignored;
    if (world_.is_root()) std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

 private:
  Comm world_ = Comm::world();
  std::filesystem::path path_;
};

}  // namespace nnlod
