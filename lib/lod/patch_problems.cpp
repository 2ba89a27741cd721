#include "lod/patch_problems.hpp"

#include <cmath>

#include "core/lapack.hpp"
#include "observe/coarse_nodes.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// A constraint is left out if all but this share of it follows from the others.
constexpr double dependence_limit = 1e-13;

/// Some constraints that imply all of `candidates`, whose Gram matrix is the top left of -`schur`.
std::vector<int> independent(std::vector<int> candidates, const SmallMatrix& schur) {
  std::erase_if(candidates, [&](int i) { return schur(i, i) >= 0; });
  const auto order = static_cast<int>(candidates.size());
  if (order == 0) return candidates;
  SmallMatrix gram(order, order);
  for (int j = 0; j < order; ++j) {
    for (int i = j; i < order; ++i) {
      const int a = candidates[i], b = candidates[j];
      gram(i, j) = -schur(a, b) / std::sqrt(-schur(a, a)) / std::sqrt(-schur(b, b));
    }
  }
  std::vector<int> chosen(order);
  std::vector<double> work(2L * order);
  int rank = 0, info = 0;
  dpstrf_("L", &order, gram.values.data(), &order, chosen.data(), &rank, &dependence_limit, work.data(),
          &info, 1);
  chosen.resize(rank);
  for (int& position : chosen) position = candidates[position - 1];
  return chosen;
}

}  // namespace

PatchProblems::PatchProblems(const Discretization& discretization, PatchPath path)
    : free_(free_coarse_nodes(discretization)),
      assembler_(discretization),
      solver_(resolve_patch_path(discretization, path) == PatchPath::condensed
                  ? make_condensed_patches(assembler_)
                  : make_assembled_patches(assembler_)) {}

void PatchProblems::start(const Medium& medium, std::span<const Index> elements,
                          std::span<const RelativeProblem> problems, std::span<const ElementLoad> points,
                          Factors factors) {
  assembler_.start(medium, problems, points);
  solver_->start(elements, factors);
}

PatchBorder PatchProblems::solve(const Patch& patch) {
  throw_if_stop_overdue();
  const PatchBorder border{patch.nodes, assembler_.border()};
  solver_->reduce(patch, border, schur_);
  std::vector<int> constraints;
  for (const Coord node : patch.nodes.box) {
    if (free_.contains(patch.nodes.origin + node))
      constraints.push_back(border.multiplier(patch.nodes.origin + node));
  }
  const Discretization& own = assembler_.discretization();
  if (!own.site.is_plain() || (own.mesh.has_narrow_elements() && own.mesh.refine == 1))
    constraints = independent(std::move(constraints), schur_);

  const auto count = static_cast<int>(constraints.size());
  const int first = border.centre_hat(0), columns = border.inputs() - first;
  SmallMatrix gram(count, count), multipliers(count, columns);
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j <= i; ++j)
      gram(i, j) =
          -schur_(std::max(constraints[i], constraints[j]), std::min(constraints[i], constraints[j]));
    for (int k = 0; k < columns; ++k) multipliers(i, k) = schur_(constraints[i], first + k);
  }
  solve_positive_definite(gram, multipliers);
  inputs_.reset(border.inputs(), columns);
  for (int k = 0; k < columns; ++k) {
    for (int i = 0; i < count; ++i) inputs_(constraints[i], k) = multipliers(i, k);
    inputs_(first + k, k) = 1;
  }
  return border;
}

const SmallMatrix& PatchProblems::results(const Patch& patch) {
  solver_->react(patch, {patch.nodes, assembler_.border()}, inputs_, results_);
  return results_;
}

void PatchProblems::add_corrector(const Patch& patch, const SmallMatrix& amplitudes, Slab& fine) {
  SmallMatrix inputs(inputs_.rows, 1);
  add_product(1, inputs_, amplitudes, inputs);
  solver_->add_corrector(patch, inputs, fine);
}

}  // namespace nnlod
