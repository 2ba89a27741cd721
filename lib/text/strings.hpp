#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace nnlod {

inline bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }
inline bool is_quote(char c) { return c == '"' || c == '\''; }

std::string_view trim(std::string_view text);
/// These change ASCII letters only.
std::string to_lower(std::string_view text);
std::string to_upper(std::string_view text);

/// The parts between separators, empty ones too.
std::vector<std::string_view> split(std::string_view text, char separator);
std::string join(const std::vector<std::string>& parts, std::string_view separator);
std::string replaced(std::string text, std::string_view from, std::string_view to);
/// The text with the line ends, spaces, double quotes and minus signs that the parsers know, in place of
/// those of other systems and of word processors, and without invisible marks.
std::string as_typed(std::string text);

/// The items of a list that is separated by white space. An item may stand in single or double quotes,
/// inside which a doubled quote is one quote. Throws InputError if a quote is never closed.
std::vector<std::string> split_items(std::string_view text);
/// The position after the quote that closes the one at `open`; npos if there is none.
std::size_t end_of_quoted(std::string_view text, std::size_t open);
/// The text without its quotes if it is one quoted item, and otherwise unchanged.
std::string unquote(std::string_view text);
/// The item in double quotes.
std::string in_quotes(std::string_view item);

/// Users' text as part of a one-line message: shortened, and with control characters replaced.
std::string excerpt(std::string_view text, std::size_t limit = 60);

/// The fewest characters to insert, remove or replace that turn one text into the other.
std::size_t edit_distance(std::string_view a, std::string_view b);

/// The candidate that `word` abbreviates, or else that with the least edit distance; empty if there is none.
std::string nearest(std::string_view word, const std::vector<std::string>& candidates);

}  // namespace nnlod
