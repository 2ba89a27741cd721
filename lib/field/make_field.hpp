#pragma once

#include <memory>

#include "field/field_report.hpp"
#include "field/field_source.hpp"

namespace nnlod {

/// Collective over `team`. The options should have passed `check_field`.
std::unique_ptr<FieldSource> make_field(const FieldOptions& options, const Mesh& mesh, FieldStream stream,
                                        const Comm& team);

}  // namespace nnlod
