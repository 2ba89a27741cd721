#pragma once

#include "runner/plan.hpp"

namespace nnlod {

/// Collective. The result of the first task of the stage's array, if one was ever submitted; else empty.
std::filesystem::path first_task_result(const Command& stage, const Invocation& call);

/// Collective. The stages to check for the jobs of `wanted`: with those that make its input, if that is in
/// shards that may be yet to run.
Stages stages_to_check(const Stages& wanted, const Invocation& call);

/// Collective. What --plan prints for the `wanted` stages of `plan`; docs/clusters.md has the format.
/// Throws InputError for a deck that the tasks would refuse.
std::string job_plan(const Stages& wanted, const Plan& plan, const Invocation& call);

}  // namespace nnlod
