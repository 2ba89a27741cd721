#pragma once

#include "domain/history.hpp"
#include "time/formula_times.hpp"
#include "time/lag_windows.hpp"

namespace nnlod {

/// What all samples share of the integration of one problem in time.
class TimePlan {
 public:
  /// More would make the small dense problems cost more than they save.
  static constexpr int most_patterns = 32;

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

  /// Whether the data are at all times `start` plus a combination of a few patterns, and constant between
  /// `jumps`. A linear system then gets no other data than `forcings`.
  bool superposes() const { return superposes_; }
  /// If so, the windows. Their load 0 is `start` acting on a given initial state; the patterns follow.
  std::span<const LagWindow> windows() const { return windows_; }

  /// The times from 0 on, and before the last output, at which the data jump or a steady span begins or
  /// ends. The first is 0.
  std::span<const double> jumps() const { return jumps_; }
  /// The times above 0 at which a step must end: the given steps; or the jumps, the outputs, and the bends of
  /// formulas.
  std::span<const double> stops() const { return stops_; }

  /// Estimates for a sample of a linear system: its solves, its changes of the shift or the operator, and the
  /// states that are held at once.
  struct Work {
    double solves, factorizations, states;
    /// The most solves that `TimeSystem::solve_ahead` announces at once.
    int width = 1;
  };
  Work work() const;
  /// The same without a domain, and so without a look at formulas.
  static Work work_of(const Problem& problem) { return TimePlan(problem).work(); }

 private:
  explicit TimePlan(const Problem& problem);
  void find_times(const FormulaTimes& of_formulas);
  void choose_way();
  bool find_patterns();

  Domain domain_;
  Problem problem_;
  std::vector<Forcing> forcings_;
  bool superposes_ = false;
  std::vector<LagWindow> windows_;
  std::vector<double> jumps_, stops_;
};

/// The same wells, fixed and leaky cells, with all values 0.
Forcing at_zero(const Forcing& data, const Box& cells);

}  // namespace nnlod
