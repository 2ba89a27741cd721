#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "core/timer.hpp"
#include "deck/deck.hpp"
#include "parallel/comm.hpp"
#include "study/console.hpp"
#include "study/results.hpp"

namespace nnlod {

/// What a command is given. It outlives the command's job.
struct Context {
  Comm world;
  /// With this command's `field` overrides in place.
  Deck deck;
  /// The keys of the command's sections: the resolved deck that its files store.
  Settings resolved;
  Console& console;
  /// Absolute. It may not exist while the job is prepared; it exists, and is locked, while the job runs.
  std::filesystem::path output;
  /// The folders of `merge`, or the file of `info`.
  std::vector<std::filesystem::path> arguments;
  bool overwrite = false;
  /// The files that earlier stages of this `run` have yet to write or extend.
  std::vector<std::filesystem::path> pending;
  /// If not null, it collects the pending files that the job asks for.
  std::vector<std::filesystem::path>* awaited = nullptr;

  /// If so, the job must not open the file. It will be prepared again once the file is there.
  bool is_pending(const std::filesystem::path& file) const;
};

/// Estimates, in bytes.
struct Needs {
  /// This rank's peak, beyond the program itself.
  double memory = 0;
  /// What the whole job adds to the output folder.
  double disk = 0;
};

}  // namespace nnlod
