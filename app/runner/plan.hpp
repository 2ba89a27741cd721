#pragma once

#include <deque>

#include "runner/runner.hpp"

namespace nnlod {

using Stages = std::vector<const Command*>;

Context context_of(const Command& command, const Deck& deck, const Invocation& call);

/// A command with its job, checked and ready.
struct Stage {
  const Command& command;
  Context context;
  std::unique_ptr<Job> job = {};
  /// Whether an earlier stage has yet to write one of its inputs, so that the job is still to be opened.
  bool waits = false;
  /// What its checks warned of, and how long they took.
  std::vector<std::string> warnings = {};
  double seconds = 0;
  /// The keys in which it keeps a stored value in place of the default.
  Settings kept = {};
};

/// The stages of one call, all checked before the first one writes, and none of which may replace a file
/// that the call reads. Every function is collective.
class Plan {
 public:
  /// `whole` is `run`, or the only stage. `tune` is added where a model must be made. Throws InputError.
  Plan(const Command& whole, const Stages& commands, const Invocation& call);

  /// For --overwrite. Results that replace old ones piece by piece would otherwise stand beside them after an
  /// interruption, and could not be continued. A command on its own replaces the files that it names itself.
  void remove_replaced_files() const;

  std::deque<Stage> stages;
  Needs needs;

 private:
  void prepare(Stage& stage, bool is_alone);
  bool is_stored(const std::filesystem::path& file) const;
  bool will_change(const std::filesystem::path& file) const;

  Comm world_;
  /// The files that the stages so far will make, replace or extend.
  Paths changing_;
  /// Those, and the files that every run writes anew.
  Paths written_;
  /// What --overwrite removes.
  Paths replaced_;
};

}  // namespace nnlod
