#pragma once

#include <cmath>
#include <vector>

#include "parallel/comm.hpp"

namespace nnlod {

/// The budget of a solution: what flows in through each outlet, which is a face or a named boundary, and what
/// the load supplies. Its terms are computed apart, so their sum shows the error.
class Flows {
 public:
  /// Starts anew. `supplied_size` is the sum of the magnitudes that make up `supplied`. Both are the team's.
  void reset(Index outlets, double supplied = 0, double supplied_size = 0);

  void add(int outlet, double flow) {
    sums_[outlet] += flow;
    sums_[outlets_ + outlet] += std::abs(flow);
  }
  /// For a flow that is the difference of two numbers of the size `operands`, and so may be mere rounding.
  void add_difference(int outlet, double flow, double operands) {
    sums_[outlet] += flow;
    sums_.back() += std::abs(operands);
  }
  /// Collective.
  void sum_over(const Comm& team) { team.all_reduce<double>(sums_, MPI_SUM); }

  double net(int outlet) const { return sums_[outlet]; }

  /// Whether the terms cancel to this share of all the flow.
  bool is_balanced(double tolerance) const { return error() <= tolerance * total(); }
  /// Whether the error is at most this share of the flow through each outlet that has any.
  bool resolves_each(double tolerance) const;
  /// Whether no outlet differs from `other` by more than this share of its own flow, or of all the flow.
  bool agrees_each(const Flows& other, double tolerance) const;
  bool agrees_overall(const Flows& other, double tolerance) const;

 private:
  /// In and out together.
  double gross(int outlet) const { return std::max(sums_[outlets_ + outlet], std::abs(sums_[outlet])); }
  double total() const;
  double error() const;

  int outlets_ = 0;
  /// The outlets' net flows, their magnitudes, and last the operands of differences.
  std::vector<double> sums_;
  double supplied_ = 0, supplied_size_ = 0;
};

}  // namespace nnlod
