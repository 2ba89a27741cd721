#include "deck/deck_input.hpp"

#include <sstream>

#include "deck/key_options.hpp"
#include "deck/key_table.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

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

std::string not_an_assignment(std::string_view line) {
  return fmt::format("cannot read '{}'; write key = value, or start a comment with #", excerpt(trim(line)));
}

/// The first part of a section's name, in lower case.
std::string known_section(const KeyTable& keys, const std::string& written) {
  std::string section = section_of(to_lower(written));
  std::vector<std::string> known;
  for (const Key& key : keys.keys()) known.push_back(section_of(key.name));
  if (std::ranges::count(known, section) > 0) return section;
  throw InputError("unknown section [{}]; the nearest known one is [{}]", excerpt(written),
                   nearest(section, known));
}

}  // namespace

GivenKeys parse_deck_text(const KeyTable& keys, const std::string& text, const std::string& source,
                          const std::filesystem::path& folder) {
  KeyOptions options(keys, folder, false);
  // Boost reads a narrower syntax than users write, and keeps no line numbers.
  std::stringstream plain;
  std::vector<std::string> origins;
  std::string section, title;
  for (LineReader lines(text); lines.next();) {
    const std::string origin = fmt::format("{}:{}", source, lines.number());
    try {
      std::string line(without_comment(trim(lines.line())));
      if (line.empty()) continue;
      std::ranges::replace(line, '#', hidden_hash);
      const std::size_t equals = line.find('=');
      if (line[0] == '[') {
        section = section_name(line) + ".";
        options.given.sections.insert(known_section(keys, section_name(line)));
      } else if (equals != std::string::npos && equals > 0) {
        plain << options.option_name(section + std::string(trim(line.substr(0, equals))))
              << line.substr(equals) << '\n';
        origins.push_back(origin);
      } else if (!section.empty() || !origins.empty() || !could_be_title(line)) {
        throw InputError(not_an_assignment(lines.line()));
      } else if (title.empty()) {
        title = origin + ": " + not_an_assignment(lines.line());
      }
    } catch (const InputError& error) {
      throw InputError("{}: {}", origin, error.what());
    }
  }
  if (section.empty() && origins.empty() && !title.empty()) throw InputError(title);
  auto origin = origins.begin();
  for (po::option& option : po::parse_config_file(plain, options.description, true).options) {
    std::ranges::replace(option.value.at(0), hidden_hash, '#');
    options.store(option, *origin++);
  }
  return options.given;
}

}  // namespace nnlod
