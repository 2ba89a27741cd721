#pragma once

#include "field/field_options.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// The ratios of A between cells that share a face, by which a solver's path is foreseen.
struct FieldJumps {
  double largest = 1;
  /// Of the faces, those with a jump of several hundred or more.
  double sharp_share = 0;

  /// From this share on, multigrid on coarse grids may fail.
  bool is_sharp() const { return sharp_share > 3e-3; }
  void include(const FieldJumps& other);
};

/// Those within the slices of `values`.
FieldJumps jumps_in(const Slab& values, Scale scale);

/// A bound on the jumps of a random field.
class JumpForecast {
 public:
  JumpForecast() = default;
  /// Collective.
  JumpForecast(const FieldOptions& options, const Mesh& mesh, const Comm& comm);

  /// One run of that many samples in a hundred has larger ones.
  FieldJumps among(Index samples) const;

 private:
  /// A step of ln A is at most `step_`, and a Gaussian of this deviation.
  double step_ = 0, deviation_ = 0;
  double faces_ = 1;
};

}  // namespace nnlod
