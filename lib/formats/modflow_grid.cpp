// Arrays as Fortran reads them: MODFLOW's control lines, fixed widths, and repeat counts.

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "formats/dialect.hpp"
#include "formats/grid_readers.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

std::string_view without_comment(std::string_view line) {
  return line.substr(
      0, std::min({line.find('#'), line.find('!'), line.find('%'), line.find("//"), line.find("--")}));
}

/// What a control line says about the values below it.
struct Control {
  double factor = 1;
  /// Of a format such as (10E12.4); no width for (FREE).
  std::size_t width = 0;
  bool implies_decimals = false;
  /// Why the array cannot be read, if it cannot.
  const char* fault = nullptr;

  /// False if the text, in upper case and without its brackets, is no format.
  bool set_format(const std::string& format) {
    if (format == "BINARY") fault = "the array is binary; save it as text";
    const Cells sizes = words_of(format, " ,.PIFEGDSN");
    const bool has_point = format.find('.') != std::string_view::npos;
    const bool is_fixed = format.find_first_of("IFEGD") != std::string_view::npos &&
                          sizes.size() > (has_point ? 1U : 0U) &&
                          std::ranges::all_of(sizes, [](auto& size) { return to_decimal(size).has_value(); });
    if (is_fixed) width = to_count(sizes[sizes.size() - (has_point ? 2 : 1)]);
    implies_decimals = is_fixed && has_point && to_count(sizes.back()) > 0;
    return is_fixed || format == "FREE" || format == "BINARY";
  }
};

/// `INTERNAL FACTOR 0.001`, `INTERNAL 0.001 (FREE) -1`, or a unit's number in place of the word.
std::optional<Control> to_control(std::string_view line) {
  line = trim(line);
  if (line.empty() || line.size() > 300 || (!is_letter(line[0]) && line.find('(') == std::string_view::npos))
    return std::nullopt;
  const std::string text = to_upper(line);
  const std::size_t open = text.find('(');
  const Cells words = words_of(text.substr(0, open));
  if (words.empty()) return std::nullopt;
  Control control;
  const bool has_format = open != std::string_view::npos &&
                          control.set_format(text.substr(open + 1, text.find(')', open) - open - 1));
  const auto named = std::ranges::find(words, "FACTOR");
  const auto factor = to_decimal(named < words.end() - 1 ? named[1] : words.size() > 1 ? words[1] : "");
  // MODFLOW takes a factor of zero for none.
  if (factor.value_or(0) != 0) control.factor = *factor;
  if (words[0] == "OPEN/CLOSE" || (words[0] == "EXTERNAL" && has_format)) {
    control.fault =
        "the array is in another file; replace this line by INTERNAL FACTOR, its factor, and below it "
        "that file's values";
  } else if ((words[0] == "CONSTANT" || (words[0] == "0" && has_format)) && factor) {
    control.fault =
        "a constant array does not say how many cells it has; replace this line by INTERNAL, and below it "
        "COUNT*VALUE";
  } else if (words[0] == "INTERNAL"
                 ? !(factor || has_format || words.size() == 1 || words[1] == "IPRN")
                 : !(has_format && factor && words.size() == 2 && to_count(words[0]) > 0)) {
    return std::nullopt;
  }
  return control;
}

Cells words_in(std::string_view line, const Control& control) {
  Cells words = words_of(line);
  if (control.width == 0 || line.find_first_of(",*") != std::string_view::npos ||
      std::ranges::all_of(words, [&](auto& word) { return word.size() <= control.width; })) {
    return words;
  }
  // Values that fill their columns touch each other.
  line = line.substr(0, line.find_last_not_of(" \t") + 1);
  if (line.size() % control.width != 0) return words;
  words.clear();
  for (std::size_t at = 0; at < line.size(); at += control.width)
    words.emplace_back(trim(line.substr(at, control.width)));
  return words;
}

/// Repeats stay folded, so that a wrong count takes no memory.
class FoldedGrid final : public GridFile {
 public:
  void add(const std::string& word, const Control& control, Index line) {
    const std::optional<Repeat> repeat = to_repeat(word);
    if (!repeat)
      throw InputError("'{}' is not a finite number; write 1.5, or 3*1.5 for a repeat", excerpt(word));
    if (control.implies_decimals && std::abs(repeat->value.value_or(0)) > 0 &&
        word.find('.') == std::string_view::npos) {
      throw InputError(
          "'{}' has no decimal point, so the array's format would put one in; write it, or give the "
          "format (FREE)",
          excerpt(word));
    }
    if (repeat->count > max_grid_values - size())
      throw InputError("'{}' passes the limit of {} values; check the repeat count", excerpt(word),
                       max_grid_values);
    runs_.push_back({control.factor * repeat->value.value_or(NAN),
                     static_cast<std::uint32_t>(size() + repeat->count), static_cast<std::uint32_t>(line)});
  }

  Index size() const { return runs_.empty() ? 0 : runs_.back().end; }
  Index line_of(Index position) const override { return run_at(position)->line; }
  double held_bytes() const override { return static_cast<double>(sizeof(Run) * runs_.size()); }

  void read(Index first, std::span<double> values) override {
    auto run = run_at(first);
    for (double& value : values) {
      if (first++ == run->end) ++run;
      value = run->value;
    }
  }

 private:
  struct Run {
    double value;
    std::uint32_t end;
    std::uint32_t line;
  };

  std::vector<Run>::const_iterator run_at(Index position) const {
    return std::ranges::upper_bound(runs_, position, {}, [](const Run& run) { return Index{run.end}; });
  }

  std::vector<Run> runs_;
};

bool are_values(const Cells& words) {
  return !words.empty() && std::ranges::all_of(words, [](auto& word) { return to_repeat(word).has_value(); });
}

}  // namespace

bool looks_like_modflow(std::string_view text) {
  constexpr Index lines_with_control = 50;
  const bool has_star = text.find('*') != std::string_view::npos;
  for (LineReader lines(text); lines.next() && (has_star || lines.number() <= lines_with_control);) {
    if (lines.number() > lines_with_control && lines.line().find('*') == std::string_view::npos) continue;
    const std::string_view line = without_comment(lines.line());
    if (to_control(line) || (line.find('*') != std::string_view::npos && are_values(words_of(line))))
      return true;
  }
  return false;
}

std::unique_ptr<GridFile> read_modflow(std::string_view text, const std::string& source,
                                       const GridRequest& request) {
  auto grid = std::make_unique<FoldedGrid>();
  grid->source = source;
  grid->is_unnamed = true;
  LineLengths lengths;
  std::optional<Control> control;
  for (LineReader lines(text); lines.next();) {
    const std::string_view line = without_comment(lines.line());
    try {
      if (const auto next = to_control(line)) {
        if (next->fault != nullptr) throw InputError(next->fault);
        control = next;
        continue;
      }
      const Cells words = words_in(line, control.value_or(Control()));
      const bool is_title = !control && grid->size() == 0 && !are_values(words);
      if (is_title || words.empty()) continue;
      const Index before = grid->size();
      for (const std::string& word : words) grid->add(word, control.value_or(Control()), lines.number());
      lengths.add(grid->size() - before, lines.number());
    } catch (const InputError& error) {
      throw InputError("{}:{}: {}", source, lines.number(), error.what());
    }
  }
  grid->shape = {grid->size()};
  checked_count(grid->shape, max_grid_values, source);
  grid->count_hint = lengths.hint();
  grid->may_wrap = true;
  grid->wraps = control.has_value();
  // MODFLOW's first row is north.
  if (control) grid->axes.push_back({.name = 1, .direction = Direction::falling, .is_inferred = true});
  if (request.format != GridFormat::list) lengths.arrange(*grid);
  // Repeats make lines of any length.
  grid->uneven_lines = 0;
  return grid;
}

}  // namespace nnlod
