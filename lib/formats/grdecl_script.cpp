#include "formats/grdecl_script.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;
using Words = std::vector<std::string>;
constexpr auto npos = std::string_view::npos;

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) > 0;
}

/// A line without its comment, and without the slash that ends a record and all that follows it.
struct Content {
  std::string_view text;
  bool has_slash = false;
};

Content content_of(std::string_view line) {
  for (std::size_t at = 0; at < line.size(); ++at) {
    const char c = line[at];
    if (is_digit(c) || c == ' ' || c == '.') continue;
    const bool starts_word = at == 0 || is_space(line[at - 1]);
    if (c == '/' || c == '#' || (c == ';' && starts_word) || line.substr(at, 2) == "--") {
      return {trim(line.substr(0, at)), c == '/'};
    }
    if (is_quote(c) && starts_word) at = std::min(line.find(c, at + 1), line.size());
  }
  return {trim(line)};
}

std::string_view take_word(std::string_view& text) {
  const auto length = std::ranges::find_if(text, is_space) - text.begin();
  std::string_view word = text.substr(0, length);
  text = trim(text.substr(length));
  if (word.ends_with(',')) word.remove_suffix(1);
  return word;
}

/// A word alone on its line or before data, which a line of prose or a missing value is not.
bool starts_keyword(std::string_view text) {
  if (text.empty() || !is_letter(text[0]) || to_lower(text.substr(0, 4)) == "nan") return false;
  const std::string keyword = to_upper(take_word(text).substr(0, 20));
  return text.empty() || !is_letter(text[0]) ||
         is_one_of(keyword, {"INCLUDE", "COPY", "MULTIPLY", "EQUALS", "ADD"});
}

/// Unlike the slash of a date, a path, a unit or a title.
bool ends_record(std::string_view line) {
  const Content content = content_of(line);
  if (!content.has_slash) return false;
  const std::string_view after =
      line.substr(line.find('/', content.text.data() + content.text.size() - line.data()) + 1);
  const Content rest = content_of(after);
  if (rest.has_slash) return false;
  return rest.text.empty() ||
         (is_space(after[0]) && line.find_first_of(",;") == npos && !is_letter(trim(line)[0]));
}

/// Reads one text into the script.
class Parser {
 public:
  Parser(GrdeclScript& script, const fs::path& path, fs::path folder, GrdeclBox& box, int depth)
      : script_(script),
        file_(path.string()),
        folder_(std::move(folder)),
        box_(box),
        depth_(depth),
        lines_(script.texts.back()) {}

  /// False once the sections that describe the grid have ended.
  bool parse() {
    for (advance(); !at_end_;) {
      if (!starts_keyword(content_.text)) {
        // An included file may hold values alone.
        const bool only_values = script_.steps.empty() && depth_ == 0 && !seen_keyword_ &&
                                 !content_.text.empty() &&
                                 (is_digit(content_.text[0]) || content_.text[0] == '.');
        only_values ? read_data("(unnamed)") : advance();
        continue;
      }
      seen_keyword_ = true;
      if (!read_keyword(to_upper(take_word(content_.text)))) return false;
    }
    return true;
  }

 private:
  void advance() {
    at_end_ = !lines_.next();
    content_ = at_end_ ? Content{} : content_of(lines_.line());
  }

  InputError error(Index line, const std::string& fault) const { return {"{}:{}: {}", file_, line, fault}; }

  bool read_keyword(const std::string& keyword) {
    if (is_one_of(keyword, {"END", "PROPS", "SOLUTION", "SCHEDULE"})) return false;
    if (keyword == "INCLUDE") return include();
    if (keyword == "SPECGRID" || keyword == "DIMENS") {
      read_extents(keyword);
    } else if (keyword == "BOX") {
      box_ = box_of(read_record(), 0, {});
    } else if (keyword == "ENDBOX") {
      box_ = {};
    } else if (is_one_of(keyword, {"COPY", "EQUALS", "MULTIPLY", "ADD", "MINVALUE", "MAXVALUE", "COPYBOX",
                                   "COPYREG", "EQUALREG", "MULTIREG", "ADDREG", "OPERATE", "OPERATER"})) {
      read_operations(keyword);
    } else if (is_one_of(keyword, {"SKIP", "SKIP100"})) {
      skip_to("ENDSKIP");
    } else if (is_one_of(keyword, {"CARFIN", "RADFIN", "RADFIN4", "REFINE"})) {
      // Arrays in between belong to a local grid.
      skip_to("ENDFIN");
    } else if (keyword == "TITLE") {
      advance();
      advance();
    } else {
      read_data(keyword);
    }
    return true;
  }

  void skip_to(const std::string& keyword) {
    const Index first = lines_.number();
    for (; !at_end_; advance()) {
      if (starts_keyword(content_.text) && to_upper(take_word(content_.text)) == keyword) return;
    }
    throw error(first, fmt::format("the block that starts here has no end; add {}", keyword));
  }

  /// The items up to the next slash, with an empty one for each that is defaulted.
  Words read_record() {
    constexpr Index most_items = 100;
    Words items;
    for (bool closed = false; !closed; advance()) {
      if (at_end_ || std::ssize(items) > most_items)
        throw error(record_line_, "the record has no end; close it with /");
      if (items.empty()) record_line_ = lines_.number();
      for (const std::string& item : items_of_line()) {
        const auto star = item.find('*');
        const Index count = star == npos ? 0
                            : star == 0  ? 1
                                         : std::min(to_count(item.substr(0, star)), most_items);
        items.insert(items.end(), std::max<Index>(count, 1), count == 0 ? item : item.substr(star + 1));
      }
      closed = content_.has_slash;
    }
    return items;
  }

  Words items_of_line() const {
    try {
      return split_items(content_.text.substr(0, 5000));
    } catch (const InputError& fault) {
      throw error(lines_.number(), fault.what());
    }
  }

  /// A record without any limit keeps the `previous` box.
  GrdeclBox box_of(const Words& items, std::size_t first, const GrdeclBox& previous) const {
    GrdeclBox box{};
    for (std::size_t i = 0; i < 6 && first + i < items.size(); ++i) {
      const std::string& item = items[first + i];
      box[i] = to_count(item);
      if (box[i] == 0 && !item.empty()) {
        throw error(record_line_,
                    fmt::format("'{}' is no cell number; a box has six, from 1", excerpt(item)));
      }
    }
    return box == GrdeclBox{} ? previous : box;
  }

  void read_extents(const std::string& keyword) {
    Words items = read_record();
    items.resize(3);
    script_.extents = {to_count(items[0]), to_count(items[1]), to_count(items[2])};
    checked_count(script_.extents, max_grid_values, fmt::format("{}:{}: {}", file_, record_line_, keyword));
  }

  void read_operations(const std::string& keyword) {
    const bool has_box = !keyword.ends_with("REG") && !keyword.starts_with("OPERATE") && keyword != "COPYBOX";
    const bool copies = keyword == "COPY" || keyword == "COPYREG";
    GrdeclBox box = box_;
    for (Words items = read_record(); !items.empty(); items = read_record()) {
      if (items.size() < 2)
        throw error(record_line_, keyword + " needs an array and a value; or end it with /");
      if (has_box) box = box_of(items, 2, box);
      script_.steps.push_back({keyword, to_upper(trim(items[copies ? 1 : 0])), box, file_, record_line_,
                               to_upper(trim(items[copies ? 0 : 1]))});
    }
  }

  void read_data(const std::string& keyword) {
    GrdeclStep step{"DATA", keyword, box_, file_};
    const char* begin = nullptr;
    for (bool first = true; !at_end_ && !step.closed && (first || !starts_keyword(content_.text));
         first = false) {
      if (!content_.text.empty()) {
        if (begin == nullptr) step.line = lines_.number();
        if (begin == nullptr) begin = content_.text.data();
        step.data = {begin, content_.text.data() + content_.text.size()};
      }
      step.closed = content_.has_slash;
      advance();
    }
    if (begin != nullptr) script_.steps.push_back(std::move(step));
  }

  bool include() {
    Words items = read_record();
    if (items.empty()) throw error(record_line_, "INCLUDE names no file; put the path in quotes");
    if (depth_ >= 10 || script_.texts.size() >= 1000) {
      throw error(record_line_,
                  "more than 1000 files, or 10 levels, are included; check whether a file includes itself");
    }
    std::ranges::replace(items[0], '\\', '/');
    const fs::path path = folder_ / items[0];
    Index room = max_text_bytes;
    for (const std::string& text : script_.texts) room -= std::ssize(text);
    std::error_code ignored;
    if (!fs::is_regular_file(path, ignored)) {
      throw error(
          record_line_,
          fmt::format("the included file {} is absent; put it there, or name the file that holds the values",
                      excerpt(path.string(), 300)));
    }
    script_.texts.push_back(read_text(path, std::max<Index>(room, 0)));
    return Parser(script_, path, folder_, box_, depth_ + 1).parse();
  }

  GrdeclScript& script_;
  std::string file_;
  /// That of the outermost file, where Eclipse seeks every included one.
  fs::path folder_;
  GrdeclBox& box_;
  int depth_;
  LineReader lines_;
  Content content_;
  Index record_line_ = 0;
  bool at_end_ = false;
  bool seen_keyword_ = false;
};

}  // namespace

GrdeclScript::GrdeclScript(std::string text, const fs::path& path) {
  texts.push_back(std::move(text));
  GrdeclBox box{};
  Parser(*this, path, path.parent_path(), box, 0).parse();
}

void for_each_grdecl_value(const GrdeclStep& step, const std::function<void(double, Index, Index)>& visit) {
  Index total = 0;
  Index line = step.line - 1;
  for (LineReader lines(step.data); lines.next();) {
    ++line;
    for (std::string_view rest = content_of(lines.line()).text; !rest.empty();) {
      const std::string_view word = take_word(rest);
      const auto star = word.find('*');
      const Index count = star == npos ? 1 : to_count(word.substr(0, star));
      const std::string_view number = star == npos ? word : word.substr(star + 1);
      const std::optional<double> value = to_decimal(number);
      if (count == 0 || (!value && !number.empty() && to_lower(number) != "nan")) {
        throw InputError("{}:{}: '{}' in {} is not a finite number; write 1.5, or 3*1.5 for a repeat",
                         step.file, line, excerpt(word), excerpt(step.target));
      }
      if (count > max_grid_values - total) {
        throw InputError("{}:{}: '{}' takes {} past the limit of {} values; check the repeat count",
                         step.file, line, excerpt(word), excerpt(step.target), max_grid_values);
      }
      if (word.empty()) continue;
      total += count;
      visit(value.value_or(NAN), count, line);
    }
  }
  if (step.closed) return;
  throw InputError("{}:{}: {} ends without a /; add one if the values are complete", step.file, line,
                   excerpt(step.target));
}

bool looks_like_grdecl(std::string_view text, const fs::path& path) {
  const std::string extension = to_lower(path.extension().string());
  if (extension == ".grdecl") return true;
  for (auto slash = text.find('/'); slash != npos; slash = text.find('/', text.find('\n', slash))) {
    const std::size_t begin = text.rfind('\n', slash) + 1;
    if (ends_record(text.substr(begin, text.find('\n', slash) - begin))) return true;
  }
  return extension == ".inc" && std::ranges::any_of(text.substr(0, 5000), is_letter);
}

}  // namespace nnlod
