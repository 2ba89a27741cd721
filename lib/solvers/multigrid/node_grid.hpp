#pragma once

#include "core/aligned_vector.hpp"
#include "domain/box.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// A box of nodes, cut by slices among the ranks of a team. A rank may own none.
///
/// Indices count from a rank's first node. Its halo is the slice before its own and the slice after them.
/// A row is a line of nodes along x.
class NodeGrid {
 public:
  /// Collective. The ranks' slices follow each other. A rank that `needs_halo` gets one from `exchange`.
  NodeGrid(const Box& nodes, Range own, const Comm& team, bool needs_halo);

  const Box& nodes() const { return nodes_; }
  int dim() const { return nodes_.dim; }
  Range own() const { return own_; }
  const Comm& team() const { return team_; }
  Index count() const { return own_.size() * nodes_.slice_size(); }
  int row_length() const { return nodes_.extent[0]; }

  Index index(const Coord& node) const { return nodes_.index(node) - own_.begin * nodes_.slice_size(); }
  Coord coord(Index i) const { return nodes_.coord(i + own_.begin * nodes_.slice_size()); }
  /// The difference of the indices of two nodes that are `offset` apart.
  Index step(const Coord& offset) const { return nodes_.index(offset); }

  /// Collective. Fills the halo of the array that starts at `values`.
  template <class T>
  void exchange(T* values) const {
    if (team_.size() > 1) exchange_bytes(reinterpret_cast<char*>(values), sizeof(T));
  }
  template <class T>
  void clear_halo(T* values) const {
    const Index slice = nodes_.slice_size();
    if (own_.begin > 0) std::fill_n(values - slice, slice, T{});
    if (own_.end < nodes_.slice_count()) std::fill_n(values + count(), slice, T{});
  }

 private:
  struct Message {
    int rank;
    Index slice;
  };

  void exchange_bytes(char* values, Index value_bytes) const;

  Box nodes_;
  Range own_;
  Comm team_;
  std::vector<Message> sends_;
  std::vector<Message> receives_;
};

/// One or more arrays over a rank's nodes, each with `depth` slices of room on both sides, and a little more
/// so that whole vectors of neighbours can be read. What lies outside the box must stay finite.
template <class T>
class NodeArray {
 public:
  /// The most values that a kernel reads or writes beyond those it is asked for.
  static constexpr Index overrun = 32;

  NodeArray() = default;
  explicit NodeArray(const NodeGrid& grid, int arrays = 1, int depth = 1)
      : margin_(
            round_up(depth * grid.nodes().slice_size() + (grid.dim() == 3 ? grid.row_length() : 0) + overrun,
                     overrun)),
        // An odd number of cache lines keeps the arrays out of each other's cache sets.
        pitch_(round_up(grid.count() + 2 * margin_, 32) + 16),
        storage_(arrays * pitch_) {}

  bool empty() const { return storage_.empty(); }
  /// The value of the rank's first node.
  T* data(int array = 0) { return storage_.data() + margin_ + array * pitch_; }
  const T* data(int array = 0) const { return storage_.data() + margin_ + array * pitch_; }
  T& operator[](Index i) { return data()[i]; }
  const T& operator[](Index i) const { return data()[i]; }

  /// How many arrays there are.
  int count() const { return empty() ? 0 : static_cast<int>(std::ssize(storage_) / pitch_); }
  Index margin() const { return margin_; }
  /// With the margins.
  std::span<T> storage() { return storage_; }
  std::span<const T> storage() const { return storage_; }

 private:
  Index margin_ = 0;
  Index pitch_ = 0;
  AlignedVector<T> storage_;
};

}  // namespace nnlod
