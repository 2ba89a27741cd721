#pragma once

#include "runner/command.hpp"

namespace nnlod {

/// Where a command's COMMAND.json goes.
std::filesystem::path summary_path(const Context& context, const Command& command);

/// Collective. Completes the report with the options, the warnings and the times, and writes COMMAND.json.
void write_summary(const Context& context, const Command& command, const Report& report,
                   double total_seconds);

}  // namespace nnlod
