#include "field/named_scale.hpp"

#include <regex>

#include "text/strings.hpp"

namespace nnlod {

NamedScale named_scale(std::string_view name) {
  const std::string lower = to_lower(name.substr(0, 200));
  const std::string coefficient =
      "(a|t|h?k(h|v|s|sat|xx?|yy?|zz?)?|(perm|cond|trans|diffus|coeff|hydr)[a-z]*)";
  const auto has_word = [&](const std::string& word) {
    return std::regex_search(lower, std::regex("(^|[^a-z])" + word + "($|[^a-z])"));
  };
  const auto has_function = [&](const std::string& function) {
    return has_word(coefficient + "?" + function + coefficient + "?");
  };
  if (has_function("(log[ _]?10|lg)")) return NamedScale::log10;
  if (has_function("(ln|log_?e)")) return NamedScale::log;
  if (has_function("log")) return NamedScale::some_log;
  return has_word(coefficient) ? NamedScale::coefficient : NamedScale::nothing;
}

}  // namespace nnlod
