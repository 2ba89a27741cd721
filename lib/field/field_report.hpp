#pragma once

#include <string>
#include <vector>

#include "field/field_options.hpp"

namespace nnlod {

/// What drawing a field will take, at the extremes of its parameters.
struct FieldReport {
  /// The largest embedding; one point if there is none.
  Box embedding;
  /// The largest share of negative eigenvalues that is clipped.
  double clipped_share = 0;
  /// Lines for the user about input that is valid but suspect.
  std::vector<std::string> warnings;

  /// The bytes that a team divides among its ranks, and those that each rank holds in full.
  double shared_bytes = 0;
  double private_bytes = 0;

  /// The peak of one source on each rank. A team needs second buffers for its exchanges.
  double memory(int team_size) const {
    return private_bytes + (team_size == 1 ? shared_bytes : 2 * shared_bytes / team_size);
  }
};

/// A lower bound of the memory, found without allocating any.
FieldReport least_needs(const FieldOptions& options, const Mesh& mesh);

/// Collective. Throws InputError on every rank if the field cannot be drawn.
FieldReport check_field(const FieldOptions& options, const Mesh& mesh, const Comm& comm);

}  // namespace nnlod
