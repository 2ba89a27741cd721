#pragma once

#include <functional>

#include "solvers/linalg/small_matrix.hpp"
#include "time/time_plan.hpp"

namespace nnlod {

/// A few steady problems, of which the data of a history are a linear combination at every time. Patch
/// problems can then correct all of its loads before the time is known. Nothing here communicates.
class HistoryBasis {
 public:
  static constexpr int most_members = 200;

  /// Throws InputError if the data need more members than that.
  explicit HistoryBasis(const TimePlan& plan);

  std::span<const Forcing> members() const { return members_; }
  /// One for each member, for the data that an integrator sets. Throws InputError for a formula that takes a
  /// shape which it had at none of the times that were sampled.
  std::vector<double> coefficients(const Forcing& data) const;

 private:
  /// Some numbers of one kind that are linear in the data.
  struct Block {
    Index count;
    std::function<double(const Forcing&, Index)> at;
    /// What they are measured in: how far they change in time.
    double unit = 0;
  };
  struct Entry {
    std::size_t block;
    Index number;
  };

  void split_off_wells(const TimePlan& plan);
  void add_formula(const TimePlan& plan, int face);
  void add_blocks(const TimePlan& plan);
  void find_units(const TimePlan& plan);
  void find_pivots(const TimePlan& plan);
  void choose_members(const TimePlan& plan);
  double value(const Forcing& data, const Entry& entry) const {
    return blocks_[entry.block].at(data, entry.number) / blocks_[entry.block].unit;
  }

  bool superposes_;
  std::vector<Forcing> members_;
  /// The wells that are the first members, each alone and at unit rate. The others are moments of the
  /// history, without those wells.
  std::vector<Index> single_wells_;
  std::vector<Block> blocks_;
  /// The values at the pivots determine all others; `inverse_` turns them into coefficients.
  std::vector<Entry> pivots_;
  SmallMatrix inverse_;
  /// Further entries of formulas, at which that is checked, and the members' values there.
  std::vector<Entry> witnesses_;
  SmallMatrix at_witnesses_;
};

}  // namespace nnlod
