#pragma once

#include "domain/history.hpp"

namespace nnlod {

/// Those of a problem's solutions; empty if it is steady.
inline std::vector<double> output_times(const Problem& problem) {
  return problem.history ? problem.history->outputs : std::vector<double>();
}

/// Visits the domain and the steady problem that hold at each output in turn.
template <class Visit>
void for_each_output(Domain domain, const Problem& problem, const Visit& visit) {
  if (!problem.history) return visit(domain, problem);
  Timeline timeline(domain, problem);
  for (const double time : problem.history->outputs) {
    const Forcing& now = timeline.before(time);
    domain.site = now.site;
    visit(domain, now.problem);
  }
}

/// The problem's wells, each at the strongest rate that it ever has.
inline std::vector<Well> wells_ever(const Problem& problem) {
  std::vector<Well> wells = problem.wells;
  if (!problem.history) return wells;
  for (const History::Change& change : problem.history->changes) {
    if (change.kind == History::Change::Kind::well &&
        std::abs(change.value) > std::abs(wells[change.point].rate))
      wells[change.point].rate = change.value;
  }
  return wells;
}

}  // namespace nnlod
