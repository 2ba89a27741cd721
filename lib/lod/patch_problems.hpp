#pragma once

#include "lod/exact_source.hpp"
#include "lod/patch_solver.hpp"

namespace nnlod {

/// The constrained problems of one patch after another: the bordered system of docs/method.md, solved for
/// each hat and each load of the centre. Nothing here communicates.
class PatchProblems {
 public:
  /// Throws InputError if a `-corrector_` option is wrong.
  PatchProblems(const Discretization& discretization, PatchPath path);

  const ElementAssembler& assembler() const { return assembler_; }

  /// Begins a pass over the patches of these elements, in increasing order. The medium and the loads must
  /// outlive it.
  void start(const Medium& medium, std::span<const Index> elements, std::span<const RelativeProblem> problems,
             std::span<const ElementLoad> points, Factors factors);

  /// Solves the next patch, and returns the numbers of its border.
  PatchBorder solve(const Patch& patch);
  /// For that patch: a row for each result, and a column for each hat and then each load of the centre.
  const SmallMatrix& results(const Patch& patch);

  /// In a pass that keeps its factors: adds the sum of those columns' correctors, with these amplitudes, to
  /// `fine`, by the time that `finish` returns.
  void add_corrector(const Patch& patch, const SmallMatrix& amplitudes, Slab& fine);
  void finish(Slab& fine) { solver_->finish(fine); }

 private:
  NodeSet free_;
  ElementAssembler assembler_;
  std::unique_ptr<PatchSolver> solver_;
  /// Of the current patch.
  SmallMatrix schur_, inputs_, results_;
};

}  // namespace nnlod
