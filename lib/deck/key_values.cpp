#include "deck/key_values.hpp"

#include <glob.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/error.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;
using Items = std::vector<std::string>;

bool is_present(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

/// Round limits read better as 1e+12.
std::string limit_text(double limit) {
  const std::string brief = fmt::format("{:g}", limit);
  return to_decimal(brief) == limit ? brief : number_text(limit);
}

std::string limits_text(const Key& key) {
  const std::string least = limit_text(key.minimum);
  const std::string most = limit_text(key.maximum);
  if (std::isinf(key.minimum)) return std::isinf(key.maximum) ? "" : "at most " + most;
  if (std::isinf(key.maximum)) return (key.minimum_excluded ? "above " : "at least ") + least;
  return fmt::format(fmt::runtime(key.minimum_excluded ? "above {} and at most {}" : "from {} to {}"), least,
                     most);
}

std::string count_text(const Key& key) {
  if (key.most_items == std::numeric_limits<int>::max()) {
    return key.fewest_items == 0 ? "any" : fmt::format("{} or more", key.fewest_items);
  }
  if (key.fewest_items == key.most_items) return std::to_string(key.most_items);
  return fmt::format("{} to {}", key.fewest_items, key.most_items);
}

void check_limits(const Key& key, double value) {
  if (value < key.minimum || value > key.maximum || (key.minimum_excluded && value == key.minimum)) {
    throw InputError("{} is out of range; it must be {}", number_text(value), limits_text(key));
  }
}

std::string numeric_item(const Key& key, const std::string& item) {
  if (!key.choices.empty() && !item.empty() && is_letter(item[0])) {
    throw InputError("'{}' is not accepted; give {}", excerpt(item), accepted_values(key));
  }
  if (key.type == KeyType::integer) {
    const Index value = parse_integer(item);
    check_limits(key, static_cast<double>(value));
    return std::to_string(value);
  }
  const double value = parse_number(item);
  check_limits(key, value);
  return number_text(value);
}

std::string choice_item(const Key& key, const std::string& item) {
  const bool has_booleans = std::ranges::count(key.choices, "true") > 0;
  if (has_booleans && std::ranges::count(Items{"yes", "no", "on", "off", "1", "0"}, to_lower(item)) > 0) {
    return parse_boolean(item) ? "true" : "false";
  }
  throw InputError("'{}' is not a choice; give {}", excerpt(item), accepted_values(key));
}

/// A relative path that names nothing may come from Windows, with backslashes between its folders.
fs::path input_path(std::string written, const fs::path& folder) {
  if (!written.starts_with('/') && !is_present(resolve_path(written, folder)))
    std::ranges::replace(written, '\\', '/');
  return resolve_path(std::move(written), folder);
}

std::string canonical_item(const Key& key, const std::string& item, const fs::path& folder) {
  if (std::ranges::count(key.choices, to_lower(item)) > 0) return to_lower(item);
  if (trim(item).empty()) throw InputError("an item is empty; give {}", accepted_values(key));
  switch (key.type) {
    case KeyType::boolean:
      return parse_boolean(item) ? "true" : "false";
    case KeyType::choice:
      return choice_item(key, item);
    case KeyType::text:
      return key.spelling ? key.spelling(item) : item;
    case KeyType::path:
      return key.is_name && key.is_name(to_lower(item)) ? to_lower(item) : input_path(item, folder).string();
    default:
      return numeric_item(key, item);
  }
}

/// The files that a pattern with * or ? matches, with "run2" before "run10"; else the item itself.
Items matching_files(const std::string& item, const fs::path& folder) {
  const fs::path path = input_path(item, folder);
  if (item.find_first_of("*?") == std::string::npos || is_present(path)) return {item};
  std::string pattern;
  for (const char c : path.string()) pattern.append(c == '[' || c == '\\' ? "\\" : "").push_back(c);
  glob_t found{};
  Items files;
  if (glob(pattern.c_str(), GLOB_NOSORT, nullptr, &found) == 0) {
    files.assign(found.gl_pathv, found.gl_pathv + found.gl_pathc);
  }
  globfree(&found);
  std::ranges::sort(files, [](const auto& a, const auto& b) { return strverscmp(a.c_str(), b.c_str()) < 0; });
  return files.empty() ? Items{item} : files;
}

Items path_items(std::string_view text, const fs::path& folder) {
  // The shell has taken the quotes from a single path with a space in it.
  if (is_present(input_path(std::string(text), folder))) return {std::string(text)};
  Items items;
  for (const std::string& item : split_items(text)) {
    for (std::string& file : matching_files(item, folder)) items.push_back(std::move(file));
  }
  return items;
}

Items list_items(const Key& key, std::string_view text, const fs::path& folder) {
  if (key.type == KeyType::path) return path_items(text, folder);
  Items items = split_items(text);
  if (items.size() == 1 && (key.type != KeyType::text || key.spelling)) items = split_items(items[0]);
  if (key.type == KeyType::text) return items;
  if (items.size() == 1 && items[0].find(',') != std::string::npos && !items[0].starts_with("0,")) {
    if (key.type == KeyType::number || has_thousands_groups(items[0], ',')) {
      throw InputError(
          "the comma may mark decimals or part items; write decimals with a point, and part "
          "items with spaces");
    }
    const std::string joined = items[0];
    const auto parts = split(joined, ',');
    items.assign(parts.begin(), parts.end());
  }
  for (std::string& item : items) {
    if (item.ends_with(',')) item.pop_back();
  }
  return items;
}

}  // namespace

fs::path resolve_path(std::string written, const fs::path& folder) {
  const char* home = std::getenv("HOME");
  if (written.starts_with("~/") && home != nullptr) written.replace(0, 1, home);
  // A link to the file keeps its own name, whose extension may tell the format.
  const fs::path path = folder / written;
  std::error_code failed;
  const fs::path parent = fs::weakly_canonical(path.parent_path(), failed);
  const fs::path resolved = failed ? path : (parent / path.filename()).lexically_normal();
  return resolved.has_filename() ? resolved : resolved.parent_path();
}

Items read_value(const Key& key, std::string_view text, const fs::path& folder) {
  text = trim(text);
  if (trim(unquote(text)).empty()) {
    const bool has_default = !key.default_value.empty() || key.computed_default;
    if (has_default && key.fewest_items > 0) {
      throw InputError("the value is missing; give {}, or leave the key out", accepted_values(key));
    }
    return {};
  }
  Items items = key.is_list ? list_items(key, text, folder) : Items{unquote(text)};
  for (std::string& item : items) item = canonical_item(key, item, folder);
  if (key.automatic && items.size() > 1 && std::ranges::count(items, "auto") > 0)
    throw InputError("`auto` stands for the whole list; give it alone");
  if (std::ssize(items) < key.fewest_items || std::ssize(items) > key.most_items) {
    throw InputError("the list has {} item{}; give {}", items.size(), items.size() == 1 ? "" : "s",
                     accepted_values(key));
  }
  return items;
}

std::string write_value(const Key& key, const Items& items) {
  Items written;
  for (const std::string& item : items) {
    const bool plain = item.find_first_of(key.is_list ? "#;\"' \t" : "#;\"'") == std::string::npos;
    written.push_back(plain && trim(item) == item ? item : in_quotes(item));
  }
  return join(written, " ");
}

std::string accepted_values(const Key& key) {
  const std::string words = join(key.choices, ", ");
  if (key.type == KeyType::choice) return (key.is_list ? count_text(key) : "one") + " of " + words;
  if (key.type == KeyType::boolean) return words.empty() ? "true or false" : "true, false or " + words;
  const std::string noun = key.type == KeyType::integer  ? "integer"
                           : key.type == KeyType::number ? "number"
                           : key.type == KeyType::path   ? "path"
                           : key.is_list                 ? "item"
                                                         : "value";
  std::string text =
      key.is_list ? count_text(key) + " " + noun + "s" : (noun[0] == 'i' ? "an " : "a ") + noun;
  if (const std::string limits = limits_text(key); !limits.empty()) text += ", " + limits;
  return words.empty() ? text : text + ", or " + words;
}

}  // namespace nnlod
