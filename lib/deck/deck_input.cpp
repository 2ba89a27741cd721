#include "deck/deck_input.hpp"

#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <sstream>

#include "core/error.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

namespace po = boost::program_options;

constexpr Index max_deck_bytes = 1'000'000;

/// Boost cuts a line at any '#', even in quotes, so that character crosses the parser as this one,
/// which decoded text cannot hold.
constexpr char hidden_hash = '\0';

/// A mark within a word, as in `run#2.csv` or `16;16`, starts no comment: cutting there would silently
/// give another value.
bool starts_comment(std::string_view line, std::size_t at) {
  if (line[at] != '#' && line[at] != ';') return false;
  if (at == 0 || is_space(line[at - 1]) || line[at - 1] == ']' || is_quote(line[at - 1])) return true;
  const std::string_view rest = line.substr(at + 1);
  return trim(rest).empty() || (is_space(rest[0]) && is_letter(trim(rest)[0]));
}

std::string_view without_comment(std::string_view line) {
  for (std::size_t at = 0; at < line.size();) {
    if (starts_comment(line, at)) return trim(line.substr(0, at));
    const bool opens_quote = is_quote(line[at]) && at > 0 && (is_space(line[at - 1]) || line[at - 1] == '=');
    at = opens_quote ? end_of_quoted(line, at) : at + 1;
    if (at == std::string_view::npos) throw InputError("a quote is never closed; add the closing one");
  }
  return trim(line);
}

/// "[ case wells ]" gives "case.wells".
std::string section_name(std::string_view line) {
  const auto words =
      line.ends_with(']') ? split_items(line.substr(1, line.size() - 2)) : std::vector<std::string>();
  if (words.empty() || words[0].empty()) {
    throw InputError("cannot read '{}'; a section starts with a line like [mesh]", excerpt(line));
  }
  return join(words, ".");
}

/// Prose, rather than a key such as `mesh.refine 4` that lacks its equals sign.
bool could_be_title(std::string_view line) {
  const std::string_view word = line.substr(0, line.find_first_of(" \t:"));
  return word.substr(0, word.size() - 1).find('.') == std::string_view::npos;
}

InputError not_an_assignment(const std::string& origin, std::string_view line) {
  return {"{}: cannot read '{}'; write key = value, or start a comment with #", origin, excerpt(line)};
}

/// The deck in the narrow syntax that Boost reads, with the origin of each assignment.
struct PlainDeck {
  std::string text;
  std::vector<SectionHeader> sections;
  std::vector<std::string> origins;

  /// False for a line that is neither blank, nor a section, nor an assignment.
  bool add(std::string_view raw, const std::string& origin) {
    std::string line(without_comment(raw));
    if (line.empty()) return true;
    if (line[0] == '[') {
      sections.push_back({section_name(line), origin});
      line = "[" + sections.back().name + "]";
    } else if (line.find('=') != std::string::npos && line[0] != '=') {
      origins.push_back(origin);
    } else {
      return false;
    }
    std::replace(line.begin(), line.end(), '#', hidden_hash);
    text.append(line).push_back('\n');
    return true;
  }
};

PlainDeck normalize(const std::string& text, const std::string& source) {
  PlainDeck plain;
  SectionHeader title;
  for (LineReader lines(text); lines.next();) {
    const std::string origin = fmt::format("{}:{}", source, lines.number());
    const std::string_view line = trim(lines.line());
    try {
      if (plain.add(line, origin)) continue;
    } catch (const InputError& error) {
      throw InputError("{}: {}", origin, error.what());
    }
    if (!plain.text.empty() || !could_be_title(line)) throw not_an_assignment(origin, line);
    if (title.name.empty()) title = {std::string(line), origin};
  }
  if (plain.text.empty() && !title.name.empty()) throw not_an_assignment(title.origin, title.name);
  return plain;
}

std::string with_hashes(std::string text) {
  std::replace(text.begin(), text.end(), hidden_hash, '#');
  return text;
}

}  // namespace

DeckText parse_deck_text(const std::string& text, const std::string& source,
                         const std::filesystem::path& folder) {
  const PlainDeck plain = normalize(text, source);
  std::istringstream stream(plain.text);
  // The key table, which knows families and near misses, checks the names afterwards.
  const po::options_description any_key;
  DeckText deck{plain.sections, {}};
  for (const po::option& option : po::parse_config_file(stream, any_key, true).options) {
    deck.assignments.push_back({with_hashes(option.string_key), with_hashes(option.value.at(0)),
                                plain.origins.at(deck.assignments.size()), folder});
  }
  return deck;
}

DeckText read_deck(const std::string& name, const Comm& world) {
  std::string text;
  std::string folder;
  world.agree([&] {
    if (!world.is_root()) return;
    std::error_code ignored;
    if (!std::filesystem::exists(name, ignored) && name.find('/') == std::string::npos &&
        !name.ends_with(".ini")) {
      throw InputError(
          "there is no deck {}; if that is an item of a list, write the list in quotes, as in "
          "--mesh.coarse=\"8 8\"",
          excerpt(name));
    }
    text = read_text(name, max_deck_bytes);
    const bool has_folder = std::filesystem::is_regular_file(name) && name != "/dev/stdin";
    folder = has_folder ? std::filesystem::absolute(name).parent_path() : std::filesystem::current_path();
  });
  world.broadcast(text);
  world.broadcast(folder);
  return parse_deck_text(text, name, folder);
}

}  // namespace nnlod
