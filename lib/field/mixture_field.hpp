#pragma once

#include <memory>

#include "field/field_options.hpp"
#include "field/field_source.hpp"

namespace nnlod {

/// Collective over `team`.
std::unique_ptr<FieldSource> make_mixture_field(const FieldOptions& options, const Mesh& mesh,
                                                FieldStream stream, const Comm& team);

/// Whether a component has a variance, so that a second field is drawn.
bool varies_within_regions(const FieldOptions& options);

/// The correlation of the field that is cut into regions, from that within them.
CorrelationShape region_shape(CorrelationShape shape, const FieldOptions& options);

/// ln A, from two Gaussian fields of mean 0 and variance 1.
Slab mixed(const std::vector<MixtureComponent>& components, const Slab& regions, Slab within);

}  // namespace nnlod
