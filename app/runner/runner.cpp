#include "runner/runner.hpp"

#include <dnnl.h>

#include <algorithm>

#include "deck/key_table.hpp"
#include "parallel/stop_request.hpp"
#include "runner/job_plan.hpp"
#include "runner/output_folder.hpp"
#include "runner/plan.hpp"
#include "runner/signals.hpp"
#include "runner/summary.hpp"
#include "solvers/linalg/threads.hpp"
#include "study/resources.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

Stages stages_of_run(const Deck& deck) {
  Stages stages;
  std::vector<std::string> headers;
  for (const Command& command : all_commands()) {
    if (command.run_with.empty()) continue;
    headers.push_back("[" + command.name + "]");
    const auto in_deck = [&](const std::string& section) { return deck.has_section(section); };
    if (std::ranges::any_of(command.run_with, in_deck)) stages.push_back(&command);
  }
  if (stages.empty()) {
    throw InputError("run has nothing to do; give it a deck with one of the sections {}", join(headers, " "));
  }
  return stages;
}

/// One deck for all stages: a field key in which a stage differs from the rest stands as its override.
Settings settings_of_run(const Plan& plan) {
  Settings all;
  for (const Stage& stage : plan.stages) {
    if (all.empty() && stage.context.resolved.contains("field.kind"))
      all = stage.context.deck.seen_from("").resolved({"field"});
  }
  for (const Stage& stage : plan.stages) {
    for (const auto& [key, value] : stage.context.resolved) {
      const bool differs = section_of(key) == "field" && (!all.contains(key) || all.at(key) != value);
      all[differs ? stage.command.name + "." + key : key] = value;
    }
  }
  return all;
}

/// A dry run only warns, since it is often made on another machine than the run.
void check_fit(const Needs& needs, const Invocation& call) {
  std::optional<std::string> shortage = memory_shortage(call.world, needs.memory);
  call.world.agree([&] {
    if (!shortage && call.world.is_root()) shortage = disk_shortage(call.output, needs.disk);
    if (!shortage) return;
    if (!call.line.dry_run && !call.line.ignore_estimates) throw InputError(*shortage);
    call.console.warn(*shortage);
  });
  reserve_memory(call.world, call.line.ignore_estimates ? 0 : needs.memory);
}

/// Ranks that each start threads overfill the cores, and run several times slower.
void warn_of_threads(Console& console) {
  if (blas_uses_threads()) {
    console.warn(
        fmt::format("the BLAS ({}) cannot be held to one thread; set its own variable, such as "
                    "BLIS_NUM_THREADS, to 1, or use its serial build",
                    blas_description()));
  }
  const unsigned runtime = dnnl_version()->cpu_runtime;
  if (runtime != DNNL_RUNTIME_OMP && runtime != DNNL_RUNTIME_SEQ) {
    console.warn(
        "oneDNN cannot be held to one thread, since it was built for neither OpenMP nor a single thread; "
        "bind each rank to one core, or use a build with DNNL_CPU_RUNTIME=OMP");
  }
}

/// All but the settings are comments, so that the whole is a deck.
void describe(const Settings& resolved, const Needs& needs, const Invocation& call) {
  const double least = call.world.max(peak_memory(needs.memory));
  const double memory = call.world.max(peak_memory(std::max(needs.memory, needs.full_memory)));
  const int ranks = call.world.size();
  const std::string with_less =
      memory > 1.02 * least ? fmt::format("; the run starts with {} or more", bytes_text(least)) : "";
  call.console.print(fmt::format("{}# memory: about {} per rank, on {} rank{}{}\n# disk: about {} in {}",
                                 to_text(resolved), bytes_text(memory), ranks, ranks == 1 ? "" : "s",
                                 with_less, bytes_text(needs.disk), excerpt(call.output.string(), 500)));
}

void say_what_is_kept(const Stage& stage, const Invocation& call) {
  std::vector<std::string> kept;
  for (const auto& [key, value] : stage.kept) kept.push_back(fmt::format("{} = {}", key, value));
  if (!kept.empty()) call.console.print("kept from the stored run: " + join(kept, "; "));
}

/// Returns the seconds that it took, with those of its checks.
double run_stage(Stage& stage, bool follows_stage) {
  const Stopwatch watch;
  for (const std::string& warning : stage.warnings) stage.context.warn(warning);
  allow_forced_stop(true);
  if (stage.waits) stage.job->open();
  std::optional<ImmediateSignals> signals;
  if (!stage.command.saves_on_signal) signals.emplace(stage.context.world, follows_stage);
  Report report;
  report.seconds["prepare"] = stage.seconds + watch.seconds();
  stage.job->run(report);
  stage.job.reset();
  write_summary(stage.context, stage.command, report, stage.seconds + watch.seconds());
  return watch.seconds();
}

/// A command on its own is a run of one stage.
void run_stages(const Command& command, const Invocation& call, OutputFolder& folder) {
  const Stopwatch watch;
  const bool is_run = command.prepare == nullptr;
  const Stages stages = is_run ? stages_of_run(call.deck) : Stages{&command};
  std::optional<Plan> plan(std::in_place, command, call.line.plan ? stages_to_check(stages, call) : stages,
                           call);
  Context whole = plan->stages.back().context;
  if (is_run) whole.resolved = settings_of_run(*plan);
  check_fit(plan->needs, call);
  if (call.line.plan) return Console(call.world.is_root(), false).print(job_plan(stages, *plan, call));
  if (call.line.dry_run) return describe(whole.resolved, plan->needs, call);
  if (folder.lock()) plan.emplace(command, stages, call);
  plan->remove_replaced_files();
  if (call.world.is_root()) warn_of_threads(call.console);

  Report report;
  report.seconds["prepare"] = watch.seconds();
  for (Stage& stage : plan->stages) {
    if (is_run) call.console.print("== " + stage.command.name);
    say_what_is_kept(stage, call);
    report.seconds[stage.command.name] = run_stage(stage, &stage != &plan->stages.front());
    report.results["stages"].append() = stage.command.name;
  }
  if (is_run) write_summary(whole, command, report, watch.seconds());
}

void run_without_folder(const Command& command, const Invocation& call) {
  const ImmediateSignals signals(call.world, false);
  const Context context = context_of(command, call.deck, call);
  if (call.line.dry_run) return describe(context.resolved, {}, call);
  Report report;
  command.prepare(context)->run(report);
}

const CommandEntry entry({.name = "run",
                          .position = 80,
                          .summary = "run, in order, each command that the deck has a section for"});

}  // namespace

void run_command(const Command& command, const Invocation& call) {
  if (command.arguments == Arguments::file) return run_without_folder(command, call);
  OutputFolder folder(call.world, call.output, call.line.dry_run, call.console);
  try {
    run_stages(command, call, folder);
  } catch (const Stopped& stop) {
    const bool has_replaced = call.line.overwrite && (command.saves_on_signal || command.prepare == nullptr);
    throw Stopped(stop.what() + std::string(has_replaced ? ", but without --overwrite" : ""));
  } catch (const InputError& error) {
    // The exit status of bad input promises that nothing was written.
    if (folder.untouched()) throw;
    throw Error(error.what());
  }
}

}  // namespace nnlod
