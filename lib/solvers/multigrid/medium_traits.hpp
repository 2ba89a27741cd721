#pragma once

#include <optional>

namespace nnlod {

/// What decides a solver's path on the hardest of a run's media.
struct Hardness {
  /// The largest ratio of A between two cells that share a face.
  double largest_jump = 1;
  /// Whether so many jumps are large that multigrid on coarse grids may fail.
  bool is_sharp = false;
  /// Whether two-point volumes in 2D may be coupled far more strongly along y than along x.
  bool is_thin = false;
};

/// What is known of a run's media before any is drawn.
struct MediumTraits {
  /// Implicit, for media of which no more is known.
  MediumTraits(bool tensor, std::optional<Hardness> expected = {}) : is_tensor(tensor), hardness(expected) {}

  bool is_tensor;
  /// With it, the models of memory count every path that such media take where the memory is there. Without
  /// it, they count those that a run cannot start without.
  std::optional<Hardness> hardness;
};

}  // namespace nnlod
