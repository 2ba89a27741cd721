#pragma once

#include <span>

#include "domain/domain.hpp"
#include "domain/problem.hpp"
#include "schemes/sample_solver.hpp"
#include "solvers/multigrid/medium_traits.hpp"

namespace nnlod {

// What is known of `make_volume_solver` before it is called.

/// Throws InputError if it cannot solve these problems.
void require_volumes(const Domain& domain, std::span<const Problem> problems, int merge);

/// Estimates for a sample: core seconds, and the memory of one rank of a team.
double volume_solver_seconds(const Domain& domain, std::span<const Problem> problems, int merge);
double volume_solver_bytes(const Domain& domain, std::span<const Problem> problems, int merge,
                           const MediumTraits& medium, int team_size, Detail detail);

/// Whether the equations are linear in u.
bool is_linear(const Domain& domain, std::span<const Problem> problems);
/// Whether each rank of a team solves all.
bool is_solved_whole(const Domain& domain);

}  // namespace nnlod
