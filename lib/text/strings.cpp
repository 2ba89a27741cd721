#include "text/strings.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <boost/algorithm/string.hpp>
#include <numeric>

#include "core/error.hpp"

namespace nnlod {

std::string_view trim(std::string_view text) {
  const auto kept = boost::trim_copy_if(boost::make_iterator_range(text), [](char c) { return is_space(c); });
  return {kept.begin(), kept.end()};
}

std::string to_lower(std::string_view text) {
  return boost::to_lower_copy(std::string(text), std::locale::classic());
}
std::string to_upper(std::string_view text) {
  return boost::to_upper_copy(std::string(text), std::locale::classic());
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  return boost::split(parts, text, [&](char c) { return c == separator; });
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  return fmt::format("{}", fmt::join(parts, separator));
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  if (text.find(from) != std::string::npos) boost::replace_all(text, from, to);
  return text;
}

std::string as_typed(std::string text) {
  constexpr std::pair<std::string_view, std::string_view> spellings[] = {
      {"\r\r\n", "\n"}, {"\r\n", "\n"},   {"\r", "\n"},    {"\x1A", ""},    {"\uFEFF", ""},
      {"\u200B", ""},   {"\u00A0", " "},  {"\u2009", " "}, {"\u202F", " "}, {"\u201C", "\""},
      {"\u201D", "\""}, {"\u201E", "\""}, {"\u2212", "-"}};
  std::size_t length = 0;
  for (std::string_view rest = text; !rest.empty();) {
    const bool is_plain = rest[0] >= ' ' && rest[0] <= '~';
    const auto* found =
        is_plain ? std::end(spellings)
                 : std::ranges::find_if(spellings, [&](auto& one) { return rest.starts_with(one.first); });
    const auto [form, plain] =
        found == std::end(spellings) ? std::pair(rest.substr(0, 1), rest.substr(0, 1)) : *found;
    if (!plain.empty()) text[length++] = plain[0];
    rest.remove_prefix(form.size());
  }
  text.resize(length);
  return text;
}

std::size_t end_of_quoted(std::string_view text, std::size_t open) {
  const char quote = text[open];
  for (auto at = text.find(quote, open + 1); at != std::string_view::npos; at = text.find(quote, at + 2)) {
    if (at + 1 == text.size() || text[at + 1] != quote) return at + 1;
  }
  return std::string_view::npos;
}

std::string unquote(std::string_view text) {
  if (text.empty() || !is_quote(text[0]) || end_of_quoted(text, 0) != text.size()) return std::string(text);
  return replaced(std::string(text.substr(1, text.size() - 2)), std::string(2, text[0]), text.substr(0, 1));
}

std::vector<std::string> split_items(std::string_view text) {
  std::vector<std::string> items;
  for (text = trim(text); !text.empty(); text = trim(text)) {
    const std::size_t end = is_quote(text[0])
                                ? end_of_quoted(text, 0)
                                : std::find_if(text.begin(), text.end(), is_space) - text.begin();
    if (end == std::string_view::npos)
      throw InputError("a quote is never closed; add the closing {}", text[0]);
    items.push_back(unquote(text.substr(0, end)));
    text.remove_prefix(end);
  }
  return items;
}

std::string in_quotes(std::string_view item) { return '"' + replaced(std::string(item), "\"", "\"\"") + '"'; }

std::string excerpt(std::string_view text, std::size_t limit) {
  std::size_t end = std::min(limit, text.size());
  const auto inside_character = [&] { return (static_cast<unsigned char>(text[end]) & 0xC0) == 0x80; };
  while (end > 0 && end < text.size() && inside_character()) --end;
  std::string shown(text.substr(0, end));
  for (char& c : shown) {
    if (static_cast<unsigned char>(c) < ' ' || c == '\x7F') c = is_space(c) ? ' ' : '?';
  }
  return end < text.size() ? shown + "..." : shown;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 0; j < b.size(); ++j) {
      const std::size_t swapped = diagonal + (letter == b[j] ? 0 : 1);
      diagonal = row[j + 1];
      row[j + 1] = std::min({swapped, row[j] + 1, row[j + 1] + 1});
    }
  }
  return row.back();
}

std::string nearest(std::string_view word, const std::vector<std::string>& candidates) {
  constexpr std::size_t compared_length = 100;
  word = word.substr(0, compared_length);
  const auto best = std::ranges::min_element(candidates, {}, [&](const std::string& candidate) {
    return std::pair(word.size() < 3 || !candidate.starts_with(word), edit_distance(word, candidate));
  });
  return best == candidates.end() ? std::string() : *best;
}

}  // namespace nnlod
