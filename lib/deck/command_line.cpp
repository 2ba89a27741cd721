#include "deck/command_line.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "deck/key_options.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Words = std::vector<std::string>;

const Flag* find_flag(const std::string& name) {
  const auto found = std::ranges::find(all_flags(), name, &Flag::name);
  return found == all_flags().end() ? nullptr : &*found;
}

bool has_one_dash(const std::string& word) { return word.size() > 1 && word[0] == '-' && is_letter(word[1]); }

/// PETSc ignores what it does not know, so a slip such as `-output=x` must not reach it.
void check_petsc_name(const std::string& word) {
  if (word.size() == 2) throw InputError("unknown option {}; see nnlod --help for the options", word);
  const std::string name = word.substr(1, word.find('=') - 1);
  if (find_flag(name) != nullptr || name.find('.') != std::string::npos) {
    throw InputError("{} has one dash, which marks a PETSc option; write -{}", excerpt(word), excerpt(word));
  }
  if (word.find('=') != std::string::npos) {
    throw InputError("{}: a PETSc option takes its value after a space, and others start with two dashes",
                     excerpt(word));
  }
}

/// In `-log_view deck.ini` the deck is no value: PETSc would write its log over it.
bool is_petsc_value(const std::string& option, const std::string& word, bool has_argument) {
  if (has_one_dash(word) || word.starts_with("--") || to_lower(word).ends_with(".ini")) return false;
  std::error_code ignored;
  return has_argument || option.find("file") != std::string::npos || !std::filesystem::exists(word, ignored);
}

void check_long_option(const std::string& word) {
  const std::string name = word.substr(2, word.find('=') - 2);
  if (name.find('.') != std::string::npos || find_flag(name) != nullptr) return;
  if (name.ends_with("_type") || name.find("ksp_") != std::string::npos) {
    throw InputError("unknown option --{0}; a PETSc option has one dash: -{0} VALUE", excerpt(name));
  }
  Words flags;
  for (const Flag& flag : all_flags()) flags.push_back(flag.name);
  const std::string flag = nearest(name, flags);
  // Any other word with a value is left to the deck, which knows the nearest key.
  if (name.size() + 2 == word.size() || flag.starts_with(name.substr(0, 3))) {
    throw InputError("unknown option --{}; the nearest known one is --{}", excerpt(name), flag);
  }
}

/// Moves PETSc's options into `line`, and returns the other words as Boost needs them.
Words take_petsc_options(const Words& words, KeyOptions& options, CommandLine& line) {
  Words rest;
  int positional = 0;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string& word = words[i];
    if (word == "-h" || word == "-help") {
      rest.emplace_back("--help");
    } else if (has_one_dash(word)) {
      check_petsc_name(word);
      line.petsc_options.push_back(word);
      if (i + 1 < words.size() && is_petsc_value(word, words[i + 1], positional > 1)) {
        line.petsc_options.push_back(words[++i]);
      }
    } else if (word.starts_with("--")) {
      check_long_option(word);
      const std::size_t equals = std::min(word.find('='), word.size());
      // Boost refuses an empty value.
      rest.push_back("--" + options.option_name(word.substr(2, equals - 2)) + word.substr(equals) +
                     (equals + 1 == word.size() ? " " : ""));
    } else {
      rest.push_back(word);
      ++positional;
    }
  }
  return rest;
}

std::vector<po::option> parse_options(const Words& words, const po::options_description& known) {
  namespace style = po::command_line_style;
  try {
    return po::command_line_parser(words)
        .options(known)
        .style(style::allow_long | style::long_allow_adjacent | style::long_allow_next)
        .allow_unregistered()
        .run()
        .options;
  } catch (const po::error& error) {
    throw InputError("command line: {}; see nnlod --help", excerpt(error.what(), 200));
  }
}

}  // namespace

const std::vector<Flag>& all_flags() {
  static const std::vector<Flag> flags{
      {"output", "The folder for the results; nnlod-out by default.", nullptr},
      {"dry-run", "Check the input, print the resolved deck and the memory and disk space needed, and stop.",
       &CommandLine::dry_run},
      {"plan", "As --dry-run, but print the jobs and array tasks that are left to do on a cluster.",
       &CommandLine::plan},
      {"overwrite", "Replace this command's own files instead of continuing them.", &CommandLine::overwrite},
      {"quiet", "Print only warnings and errors.", &CommandLine::quiet},
      {"ignore-estimates", "Start even if the run is not expected to fit in memory or on disk.",
       &CommandLine::ignore_estimates},
      {"help", "Describe the program, or a command and its keys.", &CommandLine::help},
      {"version", "Print the versions of the program and its libraries.", &CommandLine::version}};
  return flags;
}

CommandLine parse_command_line(const KeyTable& keys, const Words& words) {
  KeyOptions options(keys, std::filesystem::current_path(), true);
  for (const Flag& flag : all_flags())
    options.description.add_options()(flag.name.c_str(), new po::untyped_value(flag.target != nullptr));
  CommandLine line;
  for (po::option& option : parse_options(take_petsc_options(words, options, line), options.description)) {
    const Flag* flag = find_flag(option.string_key);
    std::string& value = option.value.empty() ? option.value.emplace_back() : option.value[0];
    if (option.position_key >= 0) {
      (option.position_key == 0 ? line.command : line.arguments.emplace_back()) = value;
    } else if (flag == nullptr) {
      std::ranges::replace_if(
          value, [](char c) { return c == '\n' || c == '\r'; }, ' ');
      options.store(option, "command line");
    } else if (flag->target != nullptr) {
      line.*flag->target = true;
    } else if (trim(value).empty()) {
      throw InputError("--output is empty; name a folder");
    } else {
      line.output = value;
    }
  }
  line.dry_run = line.dry_run || line.plan;
  line.options = options.given;
  return line;
}

}  // namespace nnlod
