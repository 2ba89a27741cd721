#pragma once

#include <filesystem>
#include <utility>

#include "parallel/comm.hpp"

namespace nnlod {

/// The bytes that this node can still give to this job: what the kernel has available, within the limits of
/// the process's control groups. `root` stands for "/". Infinite where the system does not say.
double available_memory(const std::filesystem::path& root = "/");

/// What this process holds, and what `ulimit -v` leaves it.
double resident_memory();
double address_space_room();

/// Collective over the ranks of one node. Sets aside the `counted` bytes that this rank is yet to allocate,
/// and gives each rank an equal share of what is then left, for its claims.
void share_memory(const Comm& node, double counted);

/// Bytes beyond those that were counted, held from this rank's share until the claim ends. So all ranks may
/// take theirs at once, and what was counted stays free for whatever allocates it later.
class MemoryClaim {
 public:
  MemoryClaim() = default;
  MemoryClaim(MemoryClaim&& other) noexcept { std::swap(bytes_, other.bytes_); }
  MemoryClaim& operator=(MemoryClaim&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~MemoryClaim() { resize(0); }

  /// The bytes that this rank may allocate now, if `counted` of them need no claim.
  static double room(double counted = 0);

  double bytes() const { return bytes_; }
  /// Whether or not there is room. Less than 0 counts as 0.
  void resize(double bytes);

 private:
  double bytes_ = 0;
};

}  // namespace nnlod
