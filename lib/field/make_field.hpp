#pragma once

#include <memory>

#include "field/field_options.hpp"
#include "field/field_source.hpp"

namespace nnlod {

/// Collective over `team`.
std::unique_ptr<FieldSource> make_field(const FieldOptions& options, const Mesh& mesh, FieldStream stream,
                                        const Comm& team);

/// What drawing a field will take, at the extremes of its parameters.
struct FieldReport {
  /// The largest embedding; one point if there is none.
  Box embedding;
  /// The largest share of negative eigenvalues that is clipped.
  double clipped_share = 0;
  /// The peak memory of one source, summed over its team.
  double bytes = 0;
};

/// Collective. Throws InputError on every rank if the field cannot be drawn.
FieldReport check_field(const FieldOptions& options, const Mesh& mesh, const Comm& comm);

}  // namespace nnlod
