#pragma once

#include <vector>

#include "core/timer.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Lets any rank tell the others to end a stretch of independent work early. The news passes from neighbour
/// to neighbour as they look for it. It is a hint: nobody waits for it, and it may come late or not at all.
class Alarm {
 public:
  /// Collective.
  explicit Alarm(const Comm& comm);

  /// Begins a stretch. Every rank then calls `leave` and `reset`.
  void arm();
  /// Cheap.
  bool is_heard();
  /// Ends this rank's stretch, and passes on its own alarm or one that it has heard.
  void leave(bool raise);
  /// Waits until the neighbours have left.
  void reset();

 private:
  Comm comm_;
  std::vector<int> neighbours_;
  /// A receive from each neighbour, and then a send to each.
  std::vector<MPI_Request> requests_;
  std::vector<char> received_;
  char raised_ = 0;
  Stopwatch since_look_;
};

}  // namespace nnlod
