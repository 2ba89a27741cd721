#include "text/strings.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"

namespace nnlod {
namespace {

std::string shifted_letters(std::string_view text, char from, char to) {
  std::string result(text);
  for (char& c : result) {
    if (c >= from && c < from + 26) c = static_cast<char>(c - from + to);
  }
  return result;
}

}  // namespace

std::string_view trim(std::string_view text) {
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

std::string to_lower(std::string_view text) { return shifted_letters(text, 'A', 'a'); }
std::string to_upper(std::string_view text) { return shifted_letters(text, 'a', 'A'); }

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (auto end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (std::size_t i = 0; i < parts.size(); ++i) text.append(i == 0 ? "" : separator).append(parts[i]);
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
  std::string item;
  for (std::size_t i = 1; i + 1 < text.size(); i += text[i] == text[0] ? 2 : 1) item += text[i];
  return item;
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

std::string in_quotes(std::string_view item) {
  std::string text = "\"";
  for (const char c : item) text.append(c == '"' ? 2 : 1, c);
  return text + '"';
}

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
      const std::size_t replaced = diagonal + (letter == b[j] ? 0 : 1);
      diagonal = row[j + 1];
      row[j + 1] = std::min({replaced, row[j] + 1, row[j + 1] + 1});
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
