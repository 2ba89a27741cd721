#include "runner/summary.hpp"

#include "core/version.hpp"
#include "io/durable_file.hpp"
#include "parallel/sum_tallies.hpp"

namespace nnlod {

std::filesystem::path summary_path(const Context& context, const Command& command) {
  return context.output / (command.name + ".json");
}

void write_summary(const Context& context, const Command& command, const Report& report,
                   double total_seconds) {
  const Results& results = report.results;
  results["warnings"] = context.console.take_warnings();
  results["seconds"]["total"] = context.world.max(total_seconds);
  for (const auto& [phase, seconds] : combine_tallies(context.world, report.seconds, MPI_MAX)) {
    if (phase != "total") results["seconds"][phase] = seconds;
  }
  results["ranks"] = context.world.size();
  for (const auto& [key, value] : context.resolved) results["options"][key] = value;
  for (const auto& [key, value] : report.chosen) results["options"][key] = value;
  results["command"] = command.name;
  results["format_version"] = 1;
  results["program_version"] = program_version();
  context.world.agree([&] {
    if (context.world.is_root()) write_text_atomically(summary_path(context, command), results.text() + "\n");
  });
}

}  // namespace nnlod
