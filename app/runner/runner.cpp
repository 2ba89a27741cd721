#include "runner/runner.hpp"

#include <algorithm>

#include "deck/key_names.hpp"
#include "runner/output_folder.hpp"
#include "runner/replacement.hpp"
#include "runner/signals.hpp"
#include "runner/summary.hpp"
#include "runner/xdmf_files.hpp"
#include "study/resources.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;
using Paths = std::vector<fs::path>;
using Stages = std::vector<const Command*>;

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

Context context_of(const Command& command, const Invocation& call) {
  const Deck deck = call.deck.seen_from(command.name);
  Context context{call.world,          deck, deck.settings(command.sections), call.console, call.output, {},
                  call.line.overwrite, {}};
  if (command.arguments != Arguments::deck) {
    context.arguments.assign(call.line.arguments.begin(), call.line.arguments.end());
  }
  return context;
}

/// One deck for all stages: a field key in which a stage differs from the rest stands as its override.
Settings settings_of_run(const Stages& stages, const Deck& deck) {
  Settings all = deck.settings({"field"});
  for (const Command* stage : stages) {
    for (const auto& [key, value] : deck.seen_from(stage->name).settings(stage->sections)) {
      const bool differs = section_of(key) == "field" && (!all.contains(key) || all.at(key) != value);
      all[differs ? stage->name + "." + key : key] = value;
    }
  }
  return all;
}

bool is_stored(const fs::path& file, const Comm& world) {
  std::error_code ignored;
  return world.any(world.is_root() && fs::exists(file, ignored));
}

/// What the stages of a `run` need and replace, from preparing each as if the earlier ones had run.
class RunPlan {
 public:
  Needs needs;
  Replacement replacement;

  RunPlan(const Stages& stages, const Invocation& call) {
    for (const Command* stage : stages) add(*stage, context_of(*stage, call));
    // Each stage warns again when it is prepared for good.
    call.console.take_warnings();
  }

 private:
  void add(const Command& stage, Context context) {
    Paths own, awaited;
    for (const std::string& file : stage.writes) own.push_back(context.output / file);
    const bool continues = !context.overwrite && !own.empty() && is_stored(own[0], context.world);
    // Stored results must match the inputs as they are now, so those are opened if they can be.
    context.pending = continues ? changing_ : written_;
    context.awaited = &awaited;
    const std::unique_ptr<Job> job = stage.prepare(context);
    for (const fs::path& input : awaited) {
      if (!continues || !is_stored(input, context.world)) continue;
      throw InputError(
          "this run would extend {0}, and {1} was made from it as it is now; restore generate.samples and "
          "train.epochs, move {2} away so that `{3}` starts again, or give --overwrite to redo every stage",
          input.filename().string(), own[0].string(), own[0].filename().string(), stage.name);
    }
    const Needs more = job->needs();
    needs = {std::max(needs.memory, more.memory), needs.disk + more.disk};
    replacement.add(stage, context, job->further_files(), true);
    written_.insert(written_.end(), own.begin(), own.end());
    if (!continues || job->extends_its_files()) changing_.insert(changing_.end(), own.begin(), own.end());
  }

  /// The files of the stages so far, and those of them that are known to be new or to grow.
  Paths written_;
  Paths changing_;
};

/// A dry run only warns, since it is often made on another machine than the run.
void check_fit(const Needs& needs, const Invocation& call) {
  std::optional<std::string> shortage = memory_shortage(call.world, needs.memory);
  call.world.agree([&] {
    if (!shortage && call.world.is_root()) shortage = disk_shortage(call.output, needs.disk);
    if (!shortage) return;
    if (!call.line.dry_run && !call.line.ignore_estimates) throw InputError(*shortage);
    call.console.warn(*shortage);
  });
}

/// All but the settings are comments, so that the whole is a deck.
void describe(const Settings& resolved, const Needs& needs, const Invocation& call) {
  const double memory = call.world.max(needs.memory + resident_memory());
  const int ranks = call.world.size();
  call.console.print(fmt::format("{}# memory: about {} per rank, on {} rank{}\n# disk: about {} in {}",
                                 to_text(resolved), bytes_text(memory), ranks, ranks == 1 ? "" : "s",
                                 bytes_text(needs.disk), excerpt(call.output.string(), 500)));
}

void run_job(const Command& command, const Context& context, Job& job, const Stopwatch& watch,
             bool follows_stage) {
  std::optional<ImmediateSignals> signals;
  if (!command.saves_on_signal) signals.emplace(context.world, follows_stage);
  Report report;
  report.seconds["prepare"] = watch.seconds();
  try {
    job.run(report);
  } catch (const Stopped&) {
    write_xdmf_files(command, context);
    throw;
  }
  write_xdmf_files(command, context);
  write_summary(context, command, report, watch.seconds());
}

void run_single(const Command& command, const Invocation& call, OutputFolder& folder) {
  const Stopwatch watch;
  const Context context = context_of(command, call);
  std::unique_ptr<Job> job = command.prepare(context);
  Replacement replacement;
  replacement.add(command, context, job->further_files(), false);
  replacement.check(call.world);
  check_fit(job->needs(), call);
  if (call.line.dry_run) return describe(context.resolved, job->needs(), call);
  if (folder.lock()) job = command.prepare(context);
  replacement.remove(call.world);
  run_job(command, context, *job, watch, false);
}

void run_stages(const Command& command, const Invocation& call, OutputFolder& folder) {
  const Stopwatch watch;
  const Stages stages = stages_of_run(call.deck);
  Context whole = context_of(command, call);
  RunPlan plan(stages, call);
  plan.replacement.add(command, whole, {}, true);
  plan.replacement.check(call.world);
  whole.resolved = settings_of_run(stages, call.deck);
  check_fit(plan.needs, call);
  if (call.line.dry_run) return describe(whole.resolved, plan.needs, call);
  folder.lock();
  plan.replacement.remove(call.world);

  Report report;
  report.seconds["prepare"] = watch.seconds();
  for (const Command* stage : stages) {
    call.console.print("== " + stage->name);
    const Stopwatch stage_watch;
    const Context context = context_of(*stage, call);
    run_job(*stage, context, *stage->prepare(context), stage_watch, stage != stages.front());
    report.seconds[stage->name] = stage_watch.seconds();
    report.results["stages"].append() = stage->name;
  }
  write_summary(whole, command, report, watch.seconds());
}

void run_without_folder(const Command& command, const Invocation& call) {
  const ImmediateSignals signals(call.world, false);
  const Context context = context_of(command, call);
  const std::unique_ptr<Job> job = command.prepare(context);
  if (call.line.dry_run) return describe(context.resolved, job->needs(), call);
  Report report;
  job->run(report);
}

const CommandEntry entry({.name = "run",
                          .position = 80,
                          .summary = "do each of the stages that the deck has a section for, in order"});

}  // namespace

void run_command(const Command& command, const Invocation& call) {
  if (command.arguments == Arguments::file) return run_without_folder(command, call);
  OutputFolder folder(call.world, call.output, call.line.dry_run, call.console);
  try {
    command.prepare == nullptr ? run_stages(command, call, folder) : run_single(command, call, folder);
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
