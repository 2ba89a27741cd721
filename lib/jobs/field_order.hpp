#pragma once

#include <memory>

#include "field/field_source.hpp"

namespace nnlod {

/// A step through `count` fields that visits each once, and spreads the first ones evenly over all. Fields in
/// a file may be sorted, and a level that takes only a few must not get just one kind.
Index spreading_stride(Index count);

/// Its sample k is the field `fields.begin + k * stride % fields.size()`, which it gives as the parameter
/// "field".
std::unique_ptr<FieldSource> with_stride(std::unique_ptr<FieldSource> source, Range fields, Index stride);

}  // namespace nnlod
