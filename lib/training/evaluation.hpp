#pragma once

#include <functional>

#include "core/timer.hpp"
#include "domain/problem.hpp"
#include "lod/local_matrix_source.hpp"
#include "parallel/comm.hpp"
#include "training/dataset.hpp"

namespace nnlod {

/// A source of local matrices against the stored ones. Errors are absolute, but for the loss.
struct Evaluation {
  /// The mean over all patches of half the squared relative error.
  double loss = 0;
  /// The L2 norms of the mean difference of the solutions, and of the mean PG-LOD solution. Over several
  /// studies, their root mean squares.
  double l2_bias = 0;
  double l2_norm = 0;

  /// These have one entry per sample.
  std::vector<Index> sample_index;
  std::vector<double> sample_loss;
  std::vector<double> l2_error;
  /// The 2-norm of the difference of the coarse matrices on the free nodes.
  std::vector<double> spectral_error;

  /// Of the sources, summed over the ranks.
  Tallies tallies;
};

/// What to compare on one study.
struct Candidate {
  std::unique_ptr<LocalMatrixSource> source;
  Problem problem;
};

/// Collective. Each rank takes whole samples. `candidate` is given the number of a study.
Evaluation evaluate(const Comm& comm, Dataset& dataset, const std::vector<Dataset::Sample>& samples,
                    const std::function<Candidate(std::size_t)>& candidate, PhaseSeconds& seconds);

}  // namespace nnlod
