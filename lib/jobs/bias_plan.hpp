#pragma once

#include <functional>

#include "estimate/bias.hpp"
#include "jobs/ensemble_planner.hpp"

namespace nnlod {

/// The paired solves that tell an ensemble's bias: see `solve_pairs`.
struct BiasPlan {
  BiasStudy study;
  std::vector<PlannedMethod> methods = {};
  std::vector<Index> members = {};

  bool is_full() const;
};

/// The best that add no more than a quarter to `work` modelled seconds, on at most this many fields; one
/// without samples if there is none. It takes only methods that `fit` together.
BiasPlan affordable_bias_plan(const EnsemblePlanner& planner, const EnsembleLayout& layout, double work,
                              Index fields,
                              const std::function<bool(const std::vector<PlannedMethod>&)>& fit);

}  // namespace nnlod
