#pragma once

#include <memory>

#include "field/field_source.hpp"

namespace nnlod {

inline constexpr double kept_field_bytes = 16 << 20;

/// Keeps the first fields that are drawn, up to `kept_field_bytes`, for those who ask for them again. Only
/// for a team of one rank, since the ranks of a larger one could disagree on what is kept.
std::unique_ptr<FieldSource> with_kept_fields(std::unique_ptr<FieldSource> source);

}  // namespace nnlod
