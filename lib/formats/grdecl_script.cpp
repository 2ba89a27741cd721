#include "formats/grdecl_script.hpp"

#include <algorithm>
#include <boost/tokenizer.hpp>
#include <map>

#include "core/error.hpp"
#include "formats/grdecl_line.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;
using Words = std::vector<std::string>;

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) > 0;
}

bool is_operation(std::string_view word) {
  return is_one_of(word, {"COPY", "EQUALS", "MULTIPLY", "ADD", "MINVALUE", "MAXVALUE", "COPYBOX", "COPYREG",
                          "EQUALREG", "MULTIREG", "ADDREG", "OPERATE", "OPERATER"});
}

bool is_rock_array(std::string_view word) { return is_permeability(word) || word == "ACTNUM"; }

/// The arrays that the reader may need.
bool is_needed_array(std::string_view word) {
  return is_rock_array(word) || is_one_of(word, {"NTG", "PORO", "MULTX", "MULTY", "MULTZ", "DX", "DY", "DZ",
                                                 "TOPS", "COORD", "ZCORN"});
}

/// The keywords that steer how the arrays come out.
bool is_control(std::string_view word) {
  return is_operation(word) || is_one_of(word, {"BOX", "ENDBOX", "INCLUDE", "SKIP", "ENDINC"});
}

/// The keywords that change the flow whatever their values are.
std::optional<Topic> topic_of(std::string_view word) {
  if (is_one_of(word, {"MULTFLT", "MULTREGT", "TRANX", "TRANY", "TRANZ", "NNC", "EDITNNC", "EDITNNCR"}))
    return Topic::multipliers;
  if (is_one_of(word, {"PERMXY", "PERMYZ", "PERMZX"})) return Topic::tensor;
  if (is_one_of(word, {"RADIAL", "SPIDER", "ADDZCORN", "EQLZCORN", "DEPTHZ"})) return Topic::spacing;
  if (word == "MINPVV") return Topic::pore_volume;
  if (is_one_of(word, {"DUALPORO", "DUALPERM"})) return Topic::records;
  return std::nullopt;
}

/// What holds from one file to those that it includes, and back.
struct DeckState {
  /// That of the outermost file, where Eclipse seeks every included one.
  fs::path folder;
  GrdeclBox box{};
  /// From PATHS: the folder that `$NAME` stands for.
  std::map<std::string, std::string> aliases = {};
  std::string last_keyword = {};
  /// A keyword whose values are to come from the file that is being included.
  std::string awaits_values = {};
  /// The needed arrays that stood without values, each with a message.
  std::map<std::string, std::string> bare_keywords = {};
};

/// Reads one text into the script.
class Parser {
 public:
  Parser(GrdeclScript& script, const fs::path& path, DeckState& state, int depth)
      : script_(script), file_(path.string()), state_(state), depth_(depth), lines_(script.texts.back()) {}

  /// False once the sections that describe the grid have ended.
  bool parse() {
    for (advance(); !at_end_;) {
      if (!line_.starts_keyword()) {
        read_stray_line();
        continue;
      }
      const std::string_view word = line_.take_word();
      const std::string keyword = to_upper(word.substr(0, 100));
      remark_ = is_remark(keyword) ? std::exchange(line_, {}) : GrdeclLine();
      const bool is_prose = !remark_.text.empty() && word != keyword && !is_rock_array(keyword);
      if (is_prose && state_.last_keyword.empty()) continue;
      state_.last_keyword = keyword;
      keyword_line_ = lines_.number();
      if (is_one_of(keyword, {"ENDINC", "END", "PROPS", "SOLUTION", "SCHEDULE"})) {
        if (is_prose) doubt(keyword + " ends the reading here; put -- before the line if it is a comment");
        return keyword == "ENDINC";
      }
      if (keyword != "INCLUDE") {
        read_keyword(keyword);
      } else if (!include()) {
        return false;
      }
    }
    return true;
  }

 private:
  void advance() {
    at_end_ = !lines_.next();
    line_ = at_end_ ? GrdeclLine() : GrdeclLine(lines_.line());
  }

  InputError error(Index line, const std::string& fault) const { return {"{}:{}: {}", file_, line, fault}; }

  void doubt(const std::string& text, Index line = 0) {
    state(Topic::records, error(line > 0 ? line : lines_.number(), text).what());
  }

  /// The first of each topic is enough.
  void state(Topic topic, const std::string& text) {
    if (std::ranges::count(script_.statements, topic, &Statement::topic) == 0)
      script_.statements.push_back({topic, text});
  }

  void note_unapplied(const std::string& keyword) {
    if (const auto topic = topic_of(keyword))
      state(*topic, error(keyword_line_, keyword + " changes the flow in a simulator, but not here").what());
  }

  /// Eclipse ignores the rest of a keyword's line. Some exports put the data there, which is read.
  bool is_remark(const std::string& keyword) const {
    if (line_.text.empty()) return false;
    if (!is_operation(keyword) && keyword != "INCLUDE" && keyword != "PATHS") return !line_.holds_values();
    return !is_quote(line_.text[0]) && !(line_.has_slash && GrdeclLine(line_.after_slash).text.empty());
  }

  bool names_rock_array() const {
    return is_rock_array(to_upper(trim(unquote(GrdeclLine(line_).take_word()))));
  }

  void doubt_record(Index line = 0) {
    doubt(
        "this record belongs to no keyword that is read, and is skipped; check the keyword and the / above "
        "it",
        line);
  }

  /// Further records of unknown keywords are skipped in silence, unless they name a permeability.
  void read_stray_line() {
    const std::string& last = state_.last_keyword;
    if (!state_.awaits_values.empty() && line_.holds_values())
      return read_data(std::exchange(state_.awaits_values, {}));
    if (last.empty() && script_.steps.empty() && line_.text.find_first_of("0123456789.") == 0) {
      // A file that is meant to be included may hold values alone.
      return read_data("(unnamed)");
    }
    if (!line_.text.empty() &&
        (names_rock_array() || ((is_rock_array(last) || is_control(last)) && line_.holds_values()))) {
      doubt_record();
      state_.last_keyword = "(stray)";
    }
    advance();
  }

  void read_keyword(const std::string& keyword) {
    note_unapplied(keyword);
    state_.awaits_values.clear();
    if (keyword == "SPECGRID" || keyword == "DIMENS") {
      read_extents(keyword);
    } else if (keyword == "BOX") {
      state_.box = box_of(read_record(6), 0, {});
    } else if (is_one_of(keyword, {"ENDBOX", "GRID", "EDIT"})) {
      state_.box = {};
    } else if (is_operation(keyword)) {
      read_operations(keyword);
    } else if (keyword == "PATHS") {
      for (Words items = read_record(2); !items.empty(); items = read_record(2))
        state_.aliases[items.front()] = items.back();
    } else if (is_one_of(keyword, {"SKIP", "SKIP100"})) {
      skip_to("ENDSKIP");
    } else if (is_one_of(keyword, {"CARFIN", "RADFIN", "RADFIN4", "REFINE"})) {
      // Arrays in between belong to a local grid.
      skip_to("ENDFIN");
    } else if (is_one_of(keyword, {"IMPORT", "GDFILE", "PYINPUT"})) {
      doubt(keyword + " is not followed, and may change the grid's arrays; export those as text");
      keyword == "PYINPUT" ? skip_to("PYEND") : void(read_record(3));
    } else if (is_one_of(keyword, {"RPTGRID", "RPTGRIDL", "RPTINIT"})) {
      // Their items look like keywords.
      read_record(100);
    } else if (keyword == "GRIDUNIT" || keyword == "MAPUNITS") {
      read_unit(keyword == "GRIDUNIT");
    } else if (keyword == "FIELD" && script_.grid_unit == 0) {
      script_.grid_unit = unit_in("FEET");
    } else if (keyword == "TITLE") {
      advance();
      advance();
    } else {
      read_data(keyword);
    }
  }

  /// Its items may stand without quotes, and a comment may precede them.
  void read_unit(bool is_of_grid) {
    std::string items = to_upper(remark_.text);
    while (unit_in(items) == 0 && line_.text.empty() && !line_.has_slash && !at_end_) advance();
    if (unit_in(items) == 0) items = to_upper(line_.text);
    (is_of_grid ? script_.grid_unit : script_.map_unit) = unit_in(items);
    if (is_of_grid) script_.is_in_map_coordinates = items.find("MAP") != std::string::npos;
    advance();
  }

  void skip_to(const std::string& keyword) {
    for (; !at_end_; advance()) {
      if (to_upper(line_.take_word()) != keyword) continue;
      return advance();
    }
    throw error(keyword_line_, fmt::format("the block that starts here has no end; add {}", keyword));
  }

  /// The items up to the next slash, with an empty one for each that is defaulted.
  Words read_record(Index most_items) {
    Words items;
    record_line_ = keyword_line_;
    for (bool closed = false; !closed; advance()) {
      if (items.empty() && !at_end_) record_line_ = lines_.number();
      for (const std::string& item : items_of_line()) {
        const auto star = item.find('*');
        const Index count = star == std::string_view::npos ? 0
                            : star == 0                    ? 1
                                        : std::min(to_count(item.substr(0, star)), most_items + 1);
        items.insert(items.end(), std::max<Index>(count, 1), count == 0 ? item : item.substr(star + 1));
      }
      // Defaults beyond the last item do no harm.
      while (std::ssize(items) > most_items && items.back().empty()) items.pop_back();
      if (at_end_ || std::ssize(items) > most_items) {
        throw error(record_line_,
                    fmt::format("this record of {} has no end, or too many items; close it with /",
                                state_.last_keyword));
      }
      closed = line_.has_slash;
    }
    return items;
  }

  Words items_of_line() const {
    using Separator = boost::escaped_list_separator<char>;
    const std::string_view text = line_.text.substr(0, 5000);
    const std::size_t quote = text.find_first_of("'\"");
    if (quote != std::string_view::npos && text.find(text[quote], quote + 1) == std::string_view::npos)
      throw error(lines_.number(), fmt::format("a quote is never closed; add the closing {}", text[quote]));
    Words items;
    for (const std::string& item : boost::tokenizer<Separator, std::string_view::iterator>(
             text,
             Separator("", " \t,", quote == std::string_view::npos ? "" : std::string(1, text[quote])))) {
      if (!item.empty()) items.push_back(unquote(item));
    }
    return items;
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
    Words items = read_record(5);
    items.resize(3);
    script_.extents = {to_count(items[0]), to_count(items[1]), to_count(items[2])};
    checked_count(script_.extents, max_grid_values, fmt::format("{}:{}: {}", file_, record_line_, keyword));
  }

  void read_operations(const std::string& keyword) {
    const bool has_box = !keyword.ends_with("REG") && !keyword.starts_with("OPERATE") && keyword != "COPYBOX";
    const bool copies = keyword == "COPY" || keyword == "COPYREG";
    const Index most_items = has_box ? 8 : 13;
    GrdeclBox box = state_.box;
    Words items = read_record(most_items);
    if (items.empty() && !remark_.text.empty())
      doubt(keyword + " has no record, since the text on its own line is a comment; move that below it",
            keyword_line_);
    for (; !items.empty(); items = read_record(most_items)) {
      if (is_control(to_upper(items[0])))
        throw error(keyword_line_, keyword + " has no end; add a line with a / alone after its last record");
      if (items.size() < 2)
        throw error(record_line_, keyword + " needs an array and a value; or end it with /");
      if (has_box) box = box_of(items, 2, box);
      const std::string target = to_upper(trim(items[copies ? 1 : 0]));
      note_unapplied(target);
      script_.steps.push_back(
          {keyword, target, box, file_, record_line_, to_upper(trim(items[copies ? 0 : 1]))});
    }
  }

  void read_data(const std::string& keyword) {
    GrdeclStep step{"DATA", keyword, state_.box, file_};
    const char* begin = nullptr;
    for (bool first = true; !at_end_ && !step.closed; first = false) {
      if (begin == nullptr && is_rock_array(keyword)) refuse_file_name(keyword, first);
      if (!first && line_.starts_keyword()) break;
      if (!line_.text.empty()) {
        if (begin == nullptr && names_rock_array()) doubt_record();
        if (begin == nullptr) step.line = lines_.number();
        if (begin == nullptr) begin = line_.text.data();
        step.data = {begin, line_.text.data() + line_.text.size()};
      }
      step.closed = line_.has_slash;
      advance();
    }
    if (begin != nullptr) {
      script_.steps.push_back(std::move(step));
    } else if (is_rock_array(keyword) && remark_.has_slash) {
      doubt_record(keyword_line_);
    } else if (to_upper(GrdeclLine(line_).take_word()) == "INCLUDE" && !step.closed) {
      state_.awaits_values = keyword;
    }
    if (begin != nullptr || !is_needed_array(keyword)) return;
    state_.bare_keywords[keyword] =
        error(keyword_line_,
              keyword + " is not followed by values; put them there, or an INCLUDE of their file")
            .what();
  }

  void refuse_file_name(const std::string& keyword, bool on_its_line) const {
    const std::string_view line = trim(lines_.line());
    const std::string name =
        file_name_in(line.substr(on_its_line ? std::min(keyword.size(), line.size()) : 0));
    // Without a slash, the rest of a keyword's line is a remark if values follow.
    LineReader below = lines_;
    const bool is_remark = on_its_line && below.next() && GrdeclLine(below.line()).holds_values();
    if (name.empty() || is_remark || is_rock_array(to_upper(name))) return;
    throw error(lines_.number(),
                fmt::format("{} is followed by the file name {} in place of values; put a line with "
                            "INCLUDE between the two, and write the name as '{}' /",
                            keyword, excerpt(name), excerpt(name)));
  }

  fs::path included_path(std::string name) const {
    if (const auto mark = name.find('$'); mark != std::string_view::npos) {
      const std::string alias = name.substr(mark + 1, name.find_first_of("/\\", mark) - mark - 1);
      const auto folder = state_.aliases.find(alias);
      if (folder != state_.aliases.end()) name.replace(mark, alias.size() + 1, folder->second);
    }
    return state_.folder / replaced(name, "\\", "/");
  }

  bool include() {
    const Words items = read_record(1);
    if (items.empty()) throw error(record_line_, "INCLUDE names no file; put the path in quotes");
    if (depth_ >= 10 || script_.texts.size() >= 1000) {
      throw error(record_line_,
                  "more than 1000 files, or 10 levels, are included; check whether a file includes itself");
    }
    const fs::path path = included_path(items[0]);
    Index room = max_text_bytes;
    for (const std::string& text : script_.texts) room -= std::ssize(text);
    std::error_code ignored;
    if (!fs::is_regular_file(path, ignored)) {
      throw error(record_line_, fmt::format("the included file {} is absent; {}", excerpt(path.string(), 300),
                                            path.string().find('$') == std::string_view::npos
                                                ? "put it there, or correct the path"
                                                : "give the folder of its $NAME under PATHS"));
    }
    script_.texts.push_back(read_text(path, std::max<Index>(room, 0)));
    return Parser(script_, path, state_, depth_ + 1).parse();
  }

  GrdeclScript& script_;
  std::string file_;
  DeckState& state_;
  int depth_;
  LineReader lines_;
  /// What is still to read of the current line, and what was ignored after the last keyword.
  GrdeclLine line_;
  GrdeclLine remark_;
  Index keyword_line_ = 0;
  Index record_line_ = 0;
  bool at_end_ = false;
};

}  // namespace

GrdeclScript::GrdeclScript(std::string text, const fs::path& path) {
  texts.push_back(std::move(text));
  DeckState state{path.parent_path()};
  Parser(*this, path, state, 0).parse();
  for (const auto& [keyword, message] : state.bare_keywords) {
    if (std::ranges::count(steps, keyword, &GrdeclStep::target) == 0)
      statements.push_back({Topic::records, message});
  }
}

}  // namespace nnlod
