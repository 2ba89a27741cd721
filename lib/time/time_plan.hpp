#pragma once

#include "domain/history.hpp"

namespace nnlod {

/// What all samples share of the integration of one problem in time.
class TimePlan {
 public:
  /// From `time` on, the data are `start` plus the patterns times these amplitudes.
  struct Period {
    double time;
    std::vector<double> amplitudes;
  };

  /// Not collective.
  TimePlan(const Domain& domain, const Problem& problem);

  const Domain& domain() const { return domain_; }
  const Problem& problem() const { return problem_; }
  const History& history() const { return *problem_.history; }

  /// The data that integrators set again and again, so that a system may prepare their loads once: `start`,
  /// `zero`, and the patterns. All have the domain's own operator.
  std::span<const Forcing> forcings() const { return forcings_; }
  /// The data before t = 0.
  const Forcing& start() const { return forcings_[0]; }
  const Forcing& zero() const { return forcings_[1]; }
  std::span<const Forcing> patterns() const { return forcings().subspan(2); }

  /// Whether the data are at all times `start` plus a combination of a few patterns, constant in each of
  /// `periods`. A linear system then gets no other data than `forcings`.
  bool superposes() const { return superposes_; }
  std::span<const Period> periods() const { return periods_; }

  /// The times from 0 on, and before the last output, at which the data jump or a steady span begins or
  /// ends. The first is 0.
  std::span<const double> jumps() const { return jumps_; }

  /// Estimates for a sample of a linear system: its solves, its changes of the shift or the operator, and the
  /// states that are held at once.
  struct Work {
    double solves, factorizations, states;
  };
  Work work() const;

 private:
  Domain domain_;
  Problem problem_;
  std::vector<Forcing> forcings_;
  bool superposes_ = false;
  std::vector<Period> periods_;
  std::vector<double> jumps_;
};

/// The same wells, fixed and leaky cells, with all values 0.
Forcing at_zero(const Forcing& data, const Box& cells);

}  // namespace nnlod
