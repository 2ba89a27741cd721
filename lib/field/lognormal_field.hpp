#pragma once

#include <memory>

#include "field/field_options.hpp"
#include "field/field_source.hpp"

namespace nnlod {

/// Collective over `team`.
std::unique_ptr<FieldSource> make_lognormal_field(const FieldOptions& options, const Mesh& mesh,
                                                  FieldStream stream, const Comm& team);

/// Whether the means of ln A over equal blocks are a stationary Gaussian field too.
bool has_stationary_blocks(const FieldOptions& options);
/// That field, for blocks of `merge` cells per axis, which must divide the mesh's cells.
std::unique_ptr<FieldSource> make_block_field(const FieldOptions& options, const Mesh& mesh, int merge,
                                              FieldStream stream, const Comm& team);

/// The values on some slices of the cells.
Slab trend_on(const Trend& trend, const Mesh& mesh, Range slices);

/// Whether ln A is its mean in every sample.
bool is_certain(const FieldOptions& options);

/// Those of the field before it is conditioned. `mean` is not used if the field has a trend, nor `variance`
/// if the layers have their own.
LogMoments moments_in(const FieldOptions& options, const Mesh& mesh, const Coord& cell, double mean,
                      double variance);
std::vector<LogMoments> moments_at_boreholes(const FieldOptions& options, const Mesh& mesh, double mean,
                                             double variance);

}  // namespace nnlod
