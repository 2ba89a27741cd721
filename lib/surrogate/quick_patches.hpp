#pragma once

#include "lod/exact_source.hpp"

namespace nnlod {

/// One for each element: whether its patch is one of `PatchKind::exact` that may be solved on the coefficient
/// cells. That takes nearly square cells, and a site without features that only the fine mesh resolves.
std::vector<bool> quick_elements(const Discretization& discretization);

/// PG-LOD at `refine = 1` in place of that on the fine mesh, for the patches that a network cannot predict.
/// The coarser cells are too stiff where ln A is rough, so A is first lowered there: see docs/networks.md.
class QuickPatches {
 public:
  QuickPatches(const Discretization& discretization, PatchPath path);

  /// As `ExactSource::compute_listed`, for those of the `elements` that are among `quick_elements` and whose
  /// medium suits. Returns the others. The medium holds `slices_read`.
  std::vector<Index> compute(const Medium& medium, std::span<const Index> elements, Index first,
                             std::span<double> rows, std::span<const RelativeProblem> problems,
                             CoarseBorder& border);

 private:
  /// Over an element's twists: their count, and the sums of their squares and fourth powers.
  using TwistSums = std::array<double, 3>;

  Slab softened(const Slab& log_coefficient, std::vector<TwistSums>& sums) const;
  bool suits(Index element, const std::vector<TwistSums>& sums) const;
  void replace_loads(Index element, std::span<const RelativeProblem> problems, CoarseBorder& border) const;

  Discretization fine_, coarse_;
  std::vector<bool> is_quick_;
  std::unique_ptr<ExactSource> source_;
};

}  // namespace nnlod
