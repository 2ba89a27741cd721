#pragma once

#include "parallel/comm.hpp"

namespace nnlod::nn {

/// Floats that all ranks of one node can address. They start at 0, on a cache line.
class SharedFloats {
 public:
  /// Collective. Whether several ranks share one node, and it has room for this many floats.
  static bool is_available(const Comm& comm, Index count);

  /// Collective, as is the destructor.
  SharedFloats(const Comm& comm, Index count);
  SharedFloats(const SharedFloats&) = delete;
  SharedFloats& operator=(const SharedFloats&) = delete;
  ~SharedFloats();

  float* data() const { return data_; }
  /// Collective. Every rank's earlier reads and writes are done, and visible, before any later one.
  void synchronize() const;

 private:
  Comm comm_;
  MPI_Win window_ = MPI_WIN_NULL;
  float* data_ = nullptr;
};

}  // namespace nnlod::nn
