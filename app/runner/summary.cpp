#include "runner/summary.hpp"

#include "core/version.hpp"
#include "io/durable_file.hpp"

namespace nnlod {
namespace {

/// Ranks may have timed different phases, so the lowest rank with unknown ones shares its names until none
/// is left.
PhaseSeconds longest_phases(const Comm& world, PhaseSeconds mine) {
  PhaseSeconds longest;
  for (int next = 0; next < world.size(); next = world.min(mine.empty() ? world.size() : world.rank())) {
    Settings names;
    for (const auto& [name, seconds] : mine) names[name] = "timed";
    std::string text = to_text(names);
    world.broadcast(text, next);
    for (const auto& [name, unused] : settings_from_text(text)) {
      longest[name] = world.max(mine[name]);
      mine.erase(name);
    }
  }
  return longest;
}

}  // namespace

std::filesystem::path summary_path(const Context& context, const Command& command) {
  return context.output / (command.name + ".json");
}

void write_summary(const Context& context, const Command& command, const Report& report,
                   double total_seconds) {
  const Results& results = report.results;
  results["warnings"] = context.console.take_warnings();
  results["seconds"]["total"] = context.world.max(total_seconds);
  for (const auto& [phase, seconds] : longest_phases(context.world, report.seconds)) {
    if (phase != "total") results["seconds"][phase] = seconds;
  }
  results["ranks"] = context.world.size();
  for (const auto& [key, value] : context.resolved) results["options"][key] = value;
  results["command"] = command.name;
  results["format_version"] = 1;
  results["program_version"] = program_version();
  context.world.agree([&] {
    if (context.world.is_root()) write_text_atomically(summary_path(context, command), results.text() + "\n");
  });
}

}  // namespace nnlod
