#include "text/numbers.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "core/error.hpp"
#include "core/expression.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Fortran writes the exponent with D, and drops the letter before three digits: 1.5D-3, 1.5-103.
std::optional<double> with_fortran_exponent(std::string_view mantissa, std::string_view rest) {
  if (rest[0] == 'D' || rest[0] == 'd') {
    rest.remove_prefix(1);
  } else if (rest.size() != 4 || (rest[0] != '-' && rest[0] != '+') || mantissa.find('.') == mantissa.npos) {
    return std::nullopt;
  }
  const std::string text = std::string(mantissa).append("e").append(rest);
  double value = 0;
  const auto [end, fault] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (fault != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

/// Powers and quotients. Other formulas are no numbers: in a deck, 1-100 is more likely a range.
std::optional<double> to_calculated(const std::string& text) {
  if (text.find_first_not_of("0123456789.eE+-^/() \t") != text.npos || text.find_first_of("^/(") == text.npos)
    return std::nullopt;
  try {
    const double value = Expression("", text, 1)({});
    // A power is 0 only where it underflows.
    return value == 0 && text.find('^') != text.npos ? std::nullopt : std::optional(value);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace

std::optional<double> to_decimal(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const auto [end, fault] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (fault != std::errc() || !std::isfinite(value)) return std::nullopt;
  const std::size_t used = end - text.data();
  if (used == text.size()) return value;
  return with_fortran_exponent(text.substr(0, used), text.substr(used));
}

double parse_number(std::string_view text) {
  std::string plain(trim(text));
  for (const std::string_view quotient : split(plain, '/')) {
    if (!has_thousands_groups(trim(quotient), ',')) continue;
    throw InputError("the comma in '{}' may mark decimals or thousands; write a decimal point, or no comma",
                     excerpt(quotient));
  }
  std::ranges::replace(plain, ',', '.');
  if (const auto value = to_decimal(plain)) return *value;
  if (const auto value = to_calculated(plain)) return *value;
  throw InputError("'{}' is not a finite number; write one like 0.5, 1e-3, 2^-6 or 1/64", excerpt(text));
}

Index parse_integer(std::string_view text) {
  text = trim(text);
  Index exact = 0;
  const auto [end, fault] = std::from_chars(text.data(), text.data() + text.size(), exact);
  if (fault == std::errc() && end == text.data() + text.size()) return exact;
  if (has_thousands_groups(text, '.')) {
    throw InputError("the point in '{}' may mark decimals or thousands; write the whole number without it",
                     text);
  }
  const double value = parse_number(text);
  if (value != std::floor(value)) throw InputError("'{}' is not a whole number; give one", excerpt(text));
  // Beyond this, a double may not be the integer that was written.
  if (std::abs(value) > 0x1p53) throw InputError("'{}' is too large; give a smaller number", excerpt(text));
  return static_cast<Index>(value);
}

bool parse_boolean(std::string_view text) {
  const std::string word = to_lower(trim(text));
  if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  throw InputError("'{}' is neither true nor false; give one of the two", excerpt(text));
}

std::string number_text(double value) { return fmt::format("{}", value == 0 ? 0.0 : value); }

bool has_thousands_groups(std::string_view text, char separator) {
  if (text.starts_with('-') || text.starts_with('+')) text.remove_prefix(1);
  const std::size_t head = text.find(separator);
  if (head < 1 || head > 3 || text[0] == '0' || (text.size() - head) % 4 != 0) return false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool between_groups = i >= head && (i - head) % 4 == 0;
    if (between_groups ? text[i] != separator : !is_digit(text[i])) return false;
  }
  return true;
}

std::string bytes_text(double bytes) {
  const std::array units{"bytes", "kB", "MB", "GB", "TB", "PB"};
  std::size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < units.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

}  // namespace nnlod
