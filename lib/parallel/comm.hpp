#pragma once

#include <mpi.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

template <class T>
MPI_Datatype mpi_type() {
  if constexpr (std::is_same_v<T, double>) {
    return MPI_DOUBLE;
  } else if constexpr (std::is_same_v<T, float>) {
    return MPI_FLOAT;
  } else if constexpr (std::is_same_v<T, int>) {
    return MPI_INT;
  } else if constexpr (std::is_same_v<T, char>) {
    return MPI_CHAR;
  } else if constexpr (std::is_same_v<T, std::uint64_t>) {
    return MPI_UINT64_T;
  } else {
    static_assert(std::is_same_v<T, Index>);
    return MPI_INT64_T;
  }
}

/// A communicator. Copies share it. Every member function but the accessors is collective.
class Comm {
 public:
  static Comm world() { return {MPI_COMM_WORLD, false}; }
  static Comm self() { return {MPI_COMM_SELF, false}; }

  MPI_Comm handle() const { return *handle_; }
  int rank() const { return rank_; }
  int size() const { return size_; }
  bool is_root() const { return rank_ == 0; }
  /// This rank's part of [0, total).
  Range share(Index total) const { return partition(total, size_, rank_); }

  /// The ranks that give the same colour, in their present order.
  Comm split(int colour) const;
  /// The ranks that share this rank's memory.
  Comm same_node() const;
  void barrier() const { MPI_Barrier(handle()); }

  template <class T>
  void all_reduce(std::span<T> values, MPI_Op operation) const {
    if (size_ == 1) return;
    MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), mpi_type<T>(), operation,
                  handle());
  }
  template <class T>
  T sum(T value) const {
    return reduced(value, MPI_SUM);
  }
  template <class T>
  T min(T value) const {
    return reduced(value, MPI_MIN);
  }
  template <class T>
  T max(T value) const {
    return reduced(value, MPI_MAX);
  }
  bool any(bool value) const { return max(value ? 1 : 0) == 1; }

  template <class T>
  void broadcast(std::span<T> values, int root = 0) const {
    MPI_Bcast(values.data(), static_cast<int>(values.size()), mpi_type<T>(), root, handle());
  }
  void broadcast(std::string& text, int root = 0) const;

  /// Every rank's values, joined in rank order.
  template <class T>
  std::vector<T> all_gather(std::span<const T> mine) const {
    const std::vector<int> offsets = gather_offsets(static_cast<int>(mine.size()));
    std::vector<int> counts(size_);
    for (int r = 0; r < size_; ++r) counts[r] = offsets[r + 1] - offsets[r];
    std::vector<T> all(offsets.back());
    MPI_Allgatherv(mine.data(), counts[rank_], mpi_type<T>(), all.data(), counts.data(), offsets.data(),
                   mpi_type<T>(), handle());
    return all;
  }

  /// Runs `work`, which must not communicate. If it throws on any rank, every rank throws the error of
  /// the lowest such rank, with the same type among those of core/error.hpp.
  void agree(const std::function<void()>& work) const;

 private:
  Comm(MPI_Comm handle, bool owned);
  std::vector<int> gather_offsets(int count) const;
  template <class T>
  T reduced(T value, MPI_Op operation) const {
    all_reduce(std::span(&value, 1), operation);
    return value;
  }

  std::shared_ptr<MPI_Comm> handle_;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace nnlod
