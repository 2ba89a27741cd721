#pragma once

#include <set>

#include "parallel/comm.hpp"
#include "surrogate/network/boundary.hpp"
#include "surrogate/network/network.hpp"

namespace nnlod {

/// Of Z on a patch: its mean; its standard deviation; the root mean square of the jumps between adjacent
/// cells; and their fourth-power mean over that, which is 1.32 for Gaussian fields and more at sharp edges.
inline constexpr std::array<const char*, 4> statistic_names{"mean", "spread", "roughness", "sharpness"};
inline constexpr std::size_t statistic_count = statistic_names.size();

struct PatchSummary {
  std::array<double, statistic_count> statistics{};
  /// By how much the jumps' fourth-power mean exceeds a Gaussian field's, along the worst axis. Unlike the
  /// sharpness, it does not grow with anisotropy, or where all jumps are small.
  double abruptness = 0;
  FaceCodes codes{};
  /// Whether it has fewer elements than a corner patch of a large domain. Its statistics scatter more.
  bool narrow = false;
  /// Whether Z varies within the elements, and yet all have one mean. A network's errors, which cancel in a
  /// random field, are then alike in all patches and add up.
  bool periodic = false;
};

/// The field must hold `slices_read`.
std::vector<PatchSummary> summarize_patches(const Discretization& discretization, const Slab& log_coefficient,
                                            Range elements);

/// What the patches that a model was trained on have in common.
struct TrainingRange {
  /// The least and the greatest value of each statistic: first for ordinary patches, then for narrow ones.
  std::vector<double> least = std::vector<double>(2 * statistic_count, 1e300);
  std::vector<double> greatest = std::vector<double>(2 * statistic_count, -1e300);
  /// Likewise the greatest abruptness. Empty if the model's file has none.
  std::vector<double> abruptness = std::vector<double>(2);
  bool has_periodic = false;
  /// Each way in which a patch met the two faces of an axis: the axis and both `FaceCodes`.
  std::set<Coord> contacts;

  void include(const PatchSummary& patch, int dim);
  /// Collective. Joins the ranges of all ranks, and adds the contacts that the symmetries make of them.
  void complete(const Comm& comm, const std::vector<Symmetry>& symmetries, int dim);

  /// Whether training met this face with this type.
  bool has_face(int face, FaceType type, int layers) const;

  /// Empty for a patch inside the range, with a small margin. Otherwise the name of a statistic that is
  /// not, or "boundary". The mean counts for `paper` only.
  std::string_view fault(const PatchSummary& patch, int dim, Architecture architecture) const;
};

}  // namespace nnlod
