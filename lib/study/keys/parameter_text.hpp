#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "field/parameter.hpp"

namespace nnlod {

/// A number, `uniform(a, b)` or `cycle(a, b, ...)`. Throws InputError, which names the text only.
Parameter parse_parameter(std::string_view text);

/// Several of them, separated by white space.
std::vector<Parameter> parse_parameters(std::string_view text);

/// As `parse_parameter`, but nothing for a text that may be a formula instead.
std::optional<Parameter> parameter_unless_formula(std::string_view text);

}  // namespace nnlod
