#pragma once

#include <string_view>

namespace nnlod {

/// What the name of a column or a dataset says of its numbers. `some_log` leaves the base open, as `logK`
/// does.
enum class NamedScale { nothing, coefficient, log, log10, some_log };

NamedScale named_scale(std::string_view name);

}  // namespace nnlod
