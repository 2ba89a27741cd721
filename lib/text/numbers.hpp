#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/range.hpp"

namespace nnlod {

/// A plain decimal number that fills the text: `-1.5`, `.0225`, `+3e2`, or Fortran's `1.5D-3`.
/// Nothing for any other text, for nan and inf, and for a magnitude that a double cannot hold.
std::optional<double> to_decimal(std::string_view text);

/// A number as a deck may write it: a decimal, a power `2^-6` or a quotient `1/64`. A decimal comma is
/// accepted where it cannot be a thousands separator. Throws InputError, which names the text only.
double parse_number(std::string_view text);

/// Likewise, for a number whose value is whole, such as `1e3` or `2^10`.
Index parse_integer(std::string_view text);

/// true, yes, on or 1; false, no, off or 0; in any case.
bool parse_boolean(std::string_view text);

/// The shortest text that reads back as the same number.
std::string number_text(double value);

/// Whether the text could be an integer with `separator` between its thousands, such as `12,500`.
bool has_thousands_groups(std::string_view text, char separator);

/// Such as "1.5 GB".
std::string bytes_text(double bytes);

}  // namespace nnlod
