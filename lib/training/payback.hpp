#pragma once

#include <optional>

#include "domain/problem.hpp"
#include "lod/local_matrix_source.hpp"
#include "training/checkpoint.hpp"

namespace nnlod {

/// Whether a model is worth its making, in processor seconds.
struct Payback {
  /// Of one sample, without its field.
  double nn_seconds = 0;
  double fem_seconds = 0;
  /// Of making the model; NaN where that is not known.
  double data_seconds = 0;
  double training_seconds = 0;

  /// After how many samples `nn` has saved those two; nothing if it never will, or if they are not known.
  std::optional<Index> samples() const;
  /// All of it as a sentence.
  std::string text() const;
};

/// Times both methods on this process. The data's time is that of exact patches here, times their number.
Payback measure_payback(const Discretization& discretization, const Problem& problem, const Medium& medium,
                        std::unique_ptr<LocalMatrixSource> network, const TrainingCost& cost);

/// The memory for that, beside the network's.
double payback_bytes(const Discretization& discretization);

}  // namespace nnlod
