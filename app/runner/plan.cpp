#include "runner/plan.hpp"

#include "runner/summary.hpp"
#include "store/xdmf.hpp"
#include "study/keys/network_keys.hpp"

namespace nnlod {

namespace fs = std::filesystem;

Context context_of(const Command& command, const Invocation& call) {
  Deck deck = call.deck.seen_from(command.name);
  if (!call.line.overwrite && !command.writes.empty() && command.writes[0].ends_with(".h5"))
    deck = with_stored_versions(deck, call.output / command.writes[0], call.world);
  const auto warn = [&console = call.console](const std::string& message) { console.warn(message); };
  return {{{call.world, deck, warn},
           deck.resolved(command.sections),
           call.output,
           call.line.overwrite,
           call.line.quiet},
          call.console,
          {call.line.arguments.begin(), call.line.arguments.end()}};
}

Plan::Plan(const Command& whole, const std::vector<const Command*>& commands, const Invocation& call)
    : world_(call.world) {
  for (const Command* command : commands) {
    stages.push_back({*command, context_of(*command, call)});
    prepare(stages.back(), command == &whole);
  }
  if (call.line.overwrite) replaced_.push_back(summary_path(stages[0].context, whole));
  for (const Stage& stage : stages) {
    if (!stage.context.resolved.contains("field.file")) continue;
    for (const std::string& file : stage.context.deck.texts("field.file")) {
      if (!file.ends_with(".h5") || !will_change(file)) continue;
      throw InputError("field.file names {}, which this run would replace or extend; choose another --output",
                       file);
    }
  }
}

void Plan::prepare(Stage& stage, bool is_alone) {
  const Stopwatch watch;
  const Context& context = stage.context;
  stage.job = stage.command.prepare(context);
  Paths own, awaited, absent;
  for (const std::string& name : stage.command.writes) own.push_back(context.output / name);
  const bool continues = !context.overwrite && !own.empty() && is_stored(own[0]);
  for (const fs::path& input : is_alone ? Paths() : stage.job->inputs()) {
    if (!will_change(input)) {
      if (!is_stored(input)) absent.push_back(input);
    } else if (continues && is_stored(input)) {
      throw InputError(
          "this run would extend {0}, and {1} was made from it as it is now; restore generate.samples and "
          "train.epochs, move {2} away so that `{3}` starts again, or give --overwrite to redo every stage",
          input.filename().string(), own[0].string(), own[0].filename().string(), stage.command.name);
    } else {
      awaited.push_back(input);
    }
  }
  stage.waits = !awaited.empty();
  if (stage.waits && !absent.empty()) {
    throw InputError("`{}` reads {}, which is not there and which no earlier stage writes; check its path",
                     stage.command.name, absent[0].string());
  }
  stage.waits ? stage.job->check_ahead(awaited) : stage.job->open();
  needs = needs.then(stage.job->needs());
  if (!continues || stage.job->extends_its_files()) changing_.insert(changing_.end(), own.begin(), own.end());
  if (context.overwrite) {
    const Paths further = stage.job->further_files();
    changing_.insert(changing_.end(), further.begin(), further.end());
    replaced_.insert(replaced_.end(), further.begin(), further.end());
    if (!is_alone) replaced_.insert(replaced_.end(), own.begin(), own.end());
    replaced_.push_back(summary_path(context, stage.command));
  }
  stage.warnings = context.console.take_warnings();
  stage.seconds = watch.seconds();
}

bool Plan::is_stored(const fs::path& file) const {
  std::error_code ignored;
  return world_.any(world_.is_root() && fs::exists(file, ignored));
}

bool Plan::will_change(const fs::path& file) const {
  const auto is_same = [&](const fs::path& other) {
    std::error_code ignored;
    return fs::weakly_canonical(other, ignored) == fs::weakly_canonical(file, ignored);
  };
  return world_.any(world_.is_root() && std::ranges::any_of(changing_, is_same));
}

void Plan::remove_replaced_files() const {
  world_.agree([&] {
    if (!world_.is_root() || replaced_.empty()) return;
    for (const fs::path& file : replaced_) fs::remove(file);
    for (const fs::path& file : changing_) {
      if (file.extension() == ".h5") fs::remove(xdmf_path(file));
    }
  });
}

}  // namespace nnlod
