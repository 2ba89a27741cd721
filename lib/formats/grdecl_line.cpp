#include "formats/grdecl_line.hpp"

#include <algorithm>
#include <cmath>
#include <regex>

#include "core/error.hpp"
#include "formats/grdecl_script.hpp"
#include "formats/grid_readers.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

bool parts_words(char c) { return is_space(c) || c == ','; }

std::string_view from_first_word(std::string_view text) {
  return {std::ranges::find_if_not(text, parts_words), text.end()};
}

/// Unlike the slash of a date, a path, a unit or a title.
bool ends_record(std::string_view line) {
  const GrdeclLine content(line);
  const GrdeclLine rest(content.after_slash);
  if (!content.has_slash || rest.has_slash) return false;
  return rest.text.empty() ||
         (is_space(content.after_slash[0]) && line.find_first_of(",;") == std::string_view::npos &&
          !is_letter(trim(line)[0]));
}

}  // namespace

GrdeclLine::GrdeclLine(std::string_view line) {
  std::size_t at = 0;
  for (; at < line.size(); ++at) {
    const char c = line[at];
    if (is_digit(c) || c == ' ' || c == '.') continue;
    const bool starts_word = at == 0 || parts_words(line[at - 1]);
    has_slash = c == '/';
    if (has_slash || c == '#' || (c == ';' && starts_word) || line.substr(at, 2) == "--") break;
    if (is_quote(c) && starts_word) at = std::min(line.find(c, at + 1), line.size());
  }
  text = from_first_word(trim(line.substr(0, at)));
  if (has_slash) after_slash = line.substr(at + 1);
}

std::string_view GrdeclLine::take_word() {
  const std::string_view word(text.begin(), std::ranges::find_if(text, parts_words));
  text = from_first_word(text.substr(word.size()));
  return word;
}

bool GrdeclLine::starts_keyword() const {
  return !text.empty() && is_letter(text[0]) && to_lower(GrdeclLine(*this).take_word().substr(0, 4)) != "nan";
}

bool GrdeclLine::holds_values() const {
  GrdeclLine rest = *this;
  if (!to_repeat(rest.take_word())) return false;
  // A slip in a closed record is for the reader of the values to name.
  while (!has_slash && !rest.text.empty()) {
    if (!to_repeat(rest.take_word())) return false;
  }
  return true;
}

double unit_in(const std::string& line) {
  if (line.find("FEET") != std::string::npos) return 0.3048;
  if (line.find("METRE") != std::string::npos) return 1;
  return line.find("CM") != std::string::npos ? 0.01 : 0;
}

std::string file_name_in(std::string_view text) {
  static const std::regex name(
      R"(\s*(?:['"]([^'"]+)['"]|([\w$./\\-]*[A-Za-z_][\w-]*\.[A-Za-z]\w*))\s*(/|--.*)?\s*)");
  const std::string line(text.substr(0, 300));
  std::smatch match;
  return std::regex_match(line, match, name) ? match.str(match[1].matched ? 1 : 2) : "";
}

void for_each_grdecl_value(const GrdeclStep& step, const std::function<void(const Repeat&, Index)>& visit) {
  Index total = 0;
  Index line = step.line - 1;
  for (LineReader lines(step.data); lines.next();) {
    ++line;
    for (GrdeclLine rest(lines.line()); !rest.text.empty();) {
      const std::string_view word = rest.take_word();
      const std::optional<Repeat> repeat = to_repeat(word);
      if (!repeat) {
        throw InputError("{}:{}: '{}' in {} is not a finite number; write 1.5, or 3*1.5 for a repeat",
                         step.file, line, excerpt(word), excerpt(step.target));
      }
      if (repeat->count > max_grid_values - total) {
        throw InputError("{}:{}: '{}' takes {} past the limit of {} values; check the repeat count",
                         step.file, line, excerpt(word), excerpt(step.target), max_grid_values);
      }
      total += repeat->count;
      visit(*repeat, line);
    }
  }
  if (step.closed) return;
  throw InputError("{}:{}: {} ends without a /; add one if the values are complete", step.file, line,
                   excerpt(step.target));
}

bool looks_like_grdecl(std::string_view text, const std::filesystem::path& path) {
  const std::string extension = to_lower(path.extension().string());
  if (extension == ".grdecl") return true;
  for (auto slash = text.find('/'); slash != std::string_view::npos;
       slash = text.find('/', text.find('\n', slash))) {
    const std::size_t begin = text.rfind('\n', slash) + 1;
    if (ends_record(text.substr(begin, text.find('\n', slash) - begin))) return true;
  }
  return extension == ".inc" && std::ranges::any_of(text.substr(0, 5000), is_letter);
}

}  // namespace nnlod
