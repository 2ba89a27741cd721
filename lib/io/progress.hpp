#pragma once

#include <cstdio>
#include <string>

#include "core/range.hpp"
#include "core/timer.hpp"

namespace nnlod {

/// Shows how far long work is and the time left: a bar on a terminal, and ever rarer plain lines in a log.
/// Work that ends within a second shows nothing.
class Progress {
 public:
  /// `done` of the `total` `units`, such as "samples", were finished before. Pass `shown` on one rank.
  /// Without units, the time so far stands in place of the counts.
  Progress(std::string label, std::string units, Index done, Index total, bool shown,
           std::FILE* stream = stdout);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  /// Cheap enough for every step. `note` follows the figures, such as "loss 1.2e-4".
  void update(Index done, const std::string& note = {});
  /// For work whose size is an estimate.
  void set_total(Index total) { total_ = total; }
  /// Erases the bar, so that a line can be printed. The next update draws it again.
  void clear();

 private:
  std::string label_;
  std::string units_;
  Index start_;
  Index total_;
  std::FILE* stream_;
  bool terminal_;
  bool bar_drawn_ = false;
  double next_report_;
  Stopwatch watch_;
};

/// "42 s", "3 min 05 s" or "2 h 07 min".
std::string duration_text(double seconds);

}  // namespace nnlod
