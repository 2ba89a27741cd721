#pragma once

#include <filesystem>
#include <vector>

#include "core/timer.hpp"
#include "study/input.hpp"
#include "study/results.hpp"

namespace nnlod {

struct LoopOptions;
struct Provenance;
struct SiteMap;

using Paths = std::vector<std::filesystem::path>;

/// A study, and where its results go.
struct JobInput : StudyInput {
  /// The keys of the command's sections: the resolved deck that its files store.
  Settings resolved;
  /// Absolute. It may not exist before the job runs; it exists, and is locked, while the job runs.
  std::filesystem::path output;
  bool overwrite = false;
  bool quiet = false;

  /// Collective. `parallel.team_size`, at most the number of ranks; or, for `auto`, the best size for that
  /// many samples, each of which has `elements` elements and needs `sample_bytes` over its team.
  int team_size(Index samples, Index elements, double sample_bytes) const;
  /// Pairs suit samples that cost less than about a hundred fields.
  LoopOptions loop_options(bool in_pairs = true) const;
  /// The resolved deck, with the settings that the result depends on and what its maps show.
  Provenance provenance(Settings settings, SiteMap site) const;
};

/// Estimates, in bytes.
struct Needs {
  /// What this rank cannot do without, beyond the program itself.
  double memory = 0;
  /// What the whole job adds to the output folder.
  double disk = 0;
  /// This rank's peak where memory is plentiful, if that is more: with the solvers' paths for a hard medium,
  /// and finer meshes for an ensemble's bias. They are taken only as far as they fit.
  double full_memory = 0;

  /// For one job after another.
  Needs then(const Needs& next) const {
    return {std::max(memory, next.memory), disk + next.disk, std::max(full_memory, next.full_memory)};
  }
};

/// What COMMAND.json will hold. The root's results count, and each phase's longest time over the ranks.
struct Report {
  Results results;
  PhaseSeconds seconds;
  /// Keys whose values the job chose, in place of those of the resolved deck.
  Settings chosen = {};
};

/// The work of one command, in three collective steps. The constructor checks the deck and the user's files.
/// `open` reads what other jobs wrote, and compares the job's own stored results with the deck. Both throw
/// InputError and write nothing. `run` does the work.
class Job {
 public:
  virtual ~Job() = default;

  /// The datasets and models that `open` reads.
  virtual Paths inputs() const { return {}; }
  virtual void open() {}
  /// Called when `open` must wait for an earlier job to write some of the inputs. It refuses what cannot
  /// work with files made from this deck.
  virtual void check_ahead(const Paths& /*awaited*/) {}

  // These two may be asked after either of the above.
  virtual Needs needs() const { return {}; }
  /// Whether the job has work left for the files that it continues, so that their content will change.
  virtual bool extends_its_files() const { return false; }

  /// Its results beside those that the command names; at least all that exist. The runner refuses them as
  /// inputs, and removes them for --overwrite.
  virtual Paths further_files() const { return {}; }
  virtual void run(Report& report) = 0;
};

}  // namespace nnlod
