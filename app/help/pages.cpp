#include <utility>

#include "core/version.hpp"
#include "deck/key_values.hpp"
#include "help/help.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Escapes what Markdown would act on, except between backticks.
std::string table_cell(const std::string& text) {
  std::string cell;
  bool in_code = false;
  for (const char c : text) {
    if (c == '`') in_code = !in_code;
    if (c == '|' || (!in_code && (c == '*' || c == '<'))) cell += '\\';
    cell += c;
  }
  return cell;
}

std::string roff(const std::string& text) {
  std::string escaped = "\\&";
  for (const char c : text) {
    if (c == '-' || c == '\\') {
      escaped += c == '-' ? "\\-" : "\\e";
    } else if (c != '`') {
      escaped += c;
    }
  }
  return escaped;
}

std::string man_item(const std::string& term, const std::string& text) {
  return fmt::format(".TP\n\\fB{}\\fR\n{}\n", roff(term), roff(text));
}

/// A branch of a `case` statement that offers some words.
std::string completion_case(const std::string& pattern, const std::vector<std::string>& words) {
  return fmt::format("      {}) words='{}' ;;\n", pattern, join(words, " "));
}

constexpr const char* completion_template =
    R"bash(# Completion of nnlod's commands, keys and choices, for bash.
_nnlod() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} key='' words=''
  # Bash splits --key=value into three words.
  if [[ $word == = ]]; then
    key=${{COMP_WORDS[COMP_CWORD - 1]}} word=''
  elif ((COMP_CWORD > 2)) && [[ ${{COMP_WORDS[COMP_CWORD - 1]}} == = ]]; then
    key=${{COMP_WORDS[COMP_CWORD - 2]}}
  fi
  if [[ -n $key ]]; then
    case $key in
{choices}    esac
  elif ((COMP_CWORD == 1)); then
    words='{commands} help --help --version'
  elif [[ $word == -* ]]; then
    case ${{COMP_WORDS[1]}} in
{options}    esac
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
  if [[ ${{COMPREPLY[0]-}} == *= ]]; then compopt -o nospace 2>/dev/null; fi
  return 0
}}
complete -o default -F _nnlod nnlod
)bash";

}  // namespace

std::string reference_page(const KeyTable& keys) {
  std::string page =
      "# Deck reference\n\n"
      "Every key of a deck. [Commands and decks](commands.md) has the syntax. This page is generated\n"
      "from the program's key table: `build/bin/nnlod help deck > docs/deck-reference.md`.\n\n"
      "`NAME` in a key stands for a name of your choice. `COMMAND.field.KEY` overrides `field.KEY` for one\n"
      "of these commands: `" +
      join(keys.overriding_sections, "`, `") + "`.\n";
  std::string heading;
  for (const Key& key : keys.keys()) {
    if (std::exchange(heading, key.heading) != key.heading) {
      page += "\n## " + heading + "\n\n| Key | Default | Values | Meaning |\n|---|---|---|---|\n";
    }
    const bool literal = key.default_description.empty() && !key.default_value.empty();
    page += fmt::format("| `{}` | {} | {} | {} |\n", key.name,
                        table_cell(literal ? "`" + key.default_value + "`" : key.default_description),
                        table_cell(accepted_values(key)), table_cell(meaning(key)));
  }
  return page;
}

std::string man_page(const KeyTable& keys) {
  std::string page = fmt::format(
      ".TH NNLOD 1 \"\" \"nnlod {}\"\n.SH NAME\nnnlod \\- {}\n.SH SYNOPSIS\n{}\n", program_version(),
      program_purpose, roff("[mpirun -n N] nnlod COMMAND [DECK] [--SECTION.KEY=VALUE ...] [OPTIONS]"));
  page += ".SH COMMANDS\n";
  for (const Command& command : all_commands()) page += man_item(usage(command), command.summary);
  page += ".SH OPTIONS\n";
  for (const Flag& flag : all_flags()) page += man_item(flag_text(flag), flag.help);
  page += man_item("-NAME [VALUE]", "An option with one dash goes to PETSc.");
  page += ".SH KEYS\nA deck is an INI file. A key on the command line overrides the deck.\n";
  std::string heading;
  for (const Key& key : keys.keys()) {
    if (std::exchange(heading, key.heading) != key.heading) page += ".SS " + roff(heading) + "\n";
    const std::string fallback = default_text(key);
    page += man_item(key.name + (fallback.empty() ? "" : " = " + fallback),
                     fmt::format("{} Values: {}.", meaning(key), accepted_values(key)));
  }
  return page + ".SH EXIT STATUS\n" + exit_statuses;
}

std::string completion_script(const KeyTable& keys) {
  std::string choices;
  for (const Key& key : keys.keys()) {
    std::vector<std::string> words = key.choices;
    if (key.type == KeyType::boolean) words.insert(words.end(), {"true", "false"});
    if (!words.empty()) choices += completion_case("--" + key.name, words);
  }
  std::vector<std::string> commands;
  std::string options;
  for (const Command& command : all_commands()) {
    std::vector<std::string> words;
    for (const Flag& flag : all_flags())
      words.push_back("--" + flag.name + (flag.target == nullptr ? "=" : ""));
    for (const Key& key : keys.keys()) {
      if (reads_key(command, key) && key.name.find("NAME") == std::string::npos)
        words.push_back("--" + key.name + "=");
    }
    commands.push_back(command.name);
    options += completion_case(command.name, words);
  }
  return fmt::format(fmt::runtime(completion_template), fmt::arg("choices", choices),
                     fmt::arg("commands", join(commands, " ")), fmt::arg("options", options));
}

}  // namespace nnlod
