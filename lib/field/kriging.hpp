#pragma once

#include <functional>
#include <optional>

#include "domain/slab.hpp"
#include "field/boreholes.hpp"
#include "field/sampling_lattice.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Conditions Gaussian fields on boreholes: adds to each the simple kriging interpolant of its misfit to
/// the measurements, perturbed by their noise. The result has exactly the conditional distribution.
class Kriging {
 public:
  /// `owned` are this rank's slices of the cells; the team's are disjoint and cover them.
  Kriging(const Mesh& mesh, std::vector<Borehole> boreholes, Range owned, Comm team);

  /// Collective. Sets the field's correlation, and its moments at each borehole. Throws InputError if the
  /// boreholes are too close together for that correlation.
  void prepare(const CorrelationShape& shape, const std::vector<LogMoments>& moments);

  /// Collective. `standard` has mean 0 and variance 1 on entry. `normal` gives a borehole's error.
  void condition(Slab& standard, const std::function<double(int)>& normal) const;
  /// On one rank. Turns a derivative by the result of `condition` into that by its `standard`, and returns
  /// that by its normals.
  std::vector<double> transpose(Slab& derivative) const;

  /// The weights, which add up to 1, of the best linear unbiased estimate of a constant mean from the
  /// boreholes: generalized least squares.
  std::vector<double> mean_weights() const;

  /// What this rank holds.
  double bytes() const { return 8 * static_cast<double>(factor_.size() + kernel_.size()); }

 private:
  void factorize();
  void tabulate_kernel();
  void tabulate_uneven_kernels();
  void solve(std::vector<double>& weights) const;
  template <class Visit>
  void visit_kernel(int borehole, Slab& field, const Visit& visit) const;

  Mesh mesh_;
  std::vector<Borehole> boreholes_;
  Comm team_;
  /// The cells that this rank owns, per axis.
  std::array<Range, 3> region_;
  Correlation correlation_;
  /// On uneven cells it gives the correlations, and `kernel_` has all owned cells for each borehole.
  std::optional<SamplingLattice> lattice_;

  /// In units of the field's deviation.
  std::vector<double> targets_;
  std::vector<double> noise_;
  /// The field's deviation at the first borehole over that at each.
  std::vector<double> scales_;
  /// The Cholesky factor of the measurements' covariance.
  std::vector<double> factor_;
  /// The correlation at every offset from a borehole to an owned cell within its reach, x fastest.
  std::array<Range, 3> offsets_;
  std::vector<double> kernel_;
};

}  // namespace nnlod
