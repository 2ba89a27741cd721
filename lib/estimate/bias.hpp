#pragma once

#include <cmath>
#include <vector>

#include "estimate/layout.hpp"
#include "estimate/moments.hpp"

// What the mesh and the method leave in an estimate, from solutions of one field on meshes that halve.

namespace nnlod {

/// The estimated size of the error that no number of samples removes. It is not a number where it is unknown.
struct Bias {
  /// Per entry of an output.
  std::vector<double> offsets = {NAN};
  /// For a quantity: the error changes with its value by `slope`, from that at `centre`; and `spread` is the
  /// error of that line.
  double slope = 0, centre = 0, spread = 0;
  /// The most that it may be, over the value.
  double largest_share = INFINITY;

  double at(double value) const {
    const double size = std::hypot(offsets[0] + slope * (value - centre), spread);
    return size > largest_share * std::abs(value) ? largest_share * std::abs(value) : size;
  }
};

/// The moments of one output by two methods on the same fields, and of the first less the second.
struct PairedMoments {
  Moments first, second, difference;
};

/// One output on the finest meshes.
struct MeshSequence {
  PairedMoments finest;
  /// The difference that the halving before made. It has no samples if there are only two meshes.
  Moments before = Moments();
  /// That of both halvings together, if they solved the same fields.
  Moments both = Moments();
};

/// If each halving of the mesh changes an output q times as much as the one before, the limit lies
/// q / (1 - q) times the last change further on (Aitken). The first three figures are multiples of that
/// change.
struct Convergence {
  /// How far the limit lies, and how much of that an estimate adds.
  double remainder = 0, extrapolation = 0;
  /// The error of `remainder`. It is not a number for a quantity that shows no limit.
  double doubt = 0;
  /// What the noise in q multiplies the standard error of the last level by.
  double error_gain = 1;
  /// q itself.
  double ratio = 0;
  /// A further error of a quantity, in its own units.
  double further_doubt = 0;
};

/// By output, as `sequences` are. A case's inflows at one time are extrapolated alike, so that their budget
/// closes.
std::vector<Convergence> convergence_of(const std::vector<Output>& outputs,
                                        const std::vector<MeshSequence>& sequences);

/// Of the finest mesh, once it is extrapolated.
Bias extrapolated_bias(const MeshSequence& sequence, const Convergence& convergence);
/// Of a method that is paired with the finest mesh.
Bias method_bias(const PairedMoments& paired, const MeshSequence& sequence, const Convergence& convergence);

/// The result of paired solves beside an ensemble, which does not depend on its samples.
struct BiasStudy {
  Index meshes = 0, samples = 0;
  /// By estimator and output; empty without samples.
  std::vector<std::vector<Bias>> biases = {};

  bool is_poorer_than(const BiasStudy& other) const {
    return std::pair(meshes, samples) < std::pair(other.meshes, other.samples);
  }
  static BiasStudy read(const EnsembleReader& stored, const EnsembleLayout& layout);
  void write(Hdf5Writer& file) const;
};

}  // namespace nnlod
