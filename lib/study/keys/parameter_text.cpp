#include "study/keys/parameter_text.hpp"

#include <cmath>

#include "core/error.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

std::string function_name(std::string_view text) { return to_lower(trim(text.substr(0, text.find('(')))); }

std::vector<double> arguments(std::string_view list) {
  std::vector<std::string> items = split_items(list);
  if (list.find(',') != std::string_view::npos) {
    const auto parts = split(list, ',');
    items.assign(parts.begin(), parts.end());
    // In "0,5, 1,5" some commas part the items, and others stand between digits.
    const auto tight = std::count_if(parts.begin() + 1, parts.end(), [](std::string_view part) {
      return !part.empty() && is_digit(part[0]);
    });
    if (tight > 0 && trim(list).find_first_of(" \t") != std::string_view::npos) {
      throw InputError("a comma may mark decimals or part the values; write them like (0.5, 1.5)");
    }
  }
  std::vector<double> values;
  values.reserve(items.size());
  for (const std::string& item : items) values.push_back(parse_number(trim(item)));
  return values;
}

}  // namespace

Parameter parse_parameter(std::string_view text) {
  text = trim(text);
  const std::size_t open = text.find('(');
  if (open == std::string_view::npos) return parse_number(text);
  const std::string name = function_name(text);
  if ((name != "uniform" && name != "cycle") || !text.ends_with(')')) {
    throw InputError("cannot read '{}'; give a number, uniform(a, b) or cycle(a, b, ...)", excerpt(text));
  }
  const std::vector<double> values = arguments(text.substr(open + 1, text.size() - open - 2));
  if (name == "cycle") {
    if (values.empty()) throw InputError("the cycle is empty; write it like cycle(0.5, 1, 2)");
    return Parameter::cycle(values);
  }
  if (values.size() != 2 || values[0] > values[1] || !std::isfinite(values[1] - values[0])) {
    throw InputError("uniform takes a lower and then an upper end; write it like uniform(0.5, 2)");
  }
  return Parameter::uniform(values[0], values[1]);
}

std::vector<Parameter> parse_parameters(std::string_view text) {
  std::vector<Parameter> parameters;
  for (text = trim(text); !text.empty();) {
    const std::size_t end =
        is_letter(text[0]) ? std::min(text.find(')'), text.size() - 1) + 1 : text.find_first_of(" \t");
    std::string_view item = text.substr(0, end);
    text = trim(text.substr(item.size()));
    if (item.ends_with(',')) item.remove_suffix(1);
    if (text.starts_with(',')) text = trim(text.substr(1));
    parameters.push_back(parse_parameter(item));
  }
  return parameters;
}

std::optional<Parameter> parameter_unless_formula(std::string_view text) {
  const std::string name = function_name(text);
  if (name == "uniform" || name == "cycle") return parse_parameter(text);
  try {
    return parse_number(trim(text));
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace nnlod
