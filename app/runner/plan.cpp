#include "runner/plan.hpp"

#include "core/input_files.hpp"
#include "deck/key_table.hpp"
#include "io/durable_file.hpp"
#include "runner/job_plan.hpp"
#include "runner/method_defaults.hpp"
#include "runner/summary.hpp"
#include "store/xdmf.hpp"
#include "study/continued_deck.hpp"
#include "study/keys/file_defaults.hpp"
#include "study/keys/network_keys.hpp"

namespace nnlod {

namespace fs = std::filesystem;

namespace {

/// The deck in the stage's own file, or if it has not begun, in those of the other stages. `source` becomes
/// the first file that has one.
Settings begun_with(const Command& command, const Stages& stages, const Invocation& call, fs::path& source) {
  const auto stored_by = [&](const Command& stage) {
    const bool stores_deck = !stage.writes.empty() && stage.writes[0].ends_with(".h5");
    if (!stores_deck) return Settings();
    const fs::path task = call.line.plan ? first_task_result(stage, call) : fs::path();
    const fs::path file = task.empty() ? call.output / stage.writes[0] : task;
    Settings stored = read_stored_deck(file, call.world);
    // A task has only its share of the samples.
    if (!task.empty()) stored.erase(stage.name + ".samples");
    if (source.empty() && !stored.empty()) source = file;
    return stored;
  };
  Settings stored = stored_by(command);
  if (!stored.empty()) return stored;
  for (const Command* other : stages) {
    Settings shared = stored_by(*other);
    // What the deck gives to that stage alone is not this one's.
    const Deck view = call.deck.seen_from(other->name);
    std::erase_if(shared, [&](const auto& setting) {
      return view.keys().find(setting.first) == nullptr || view.given(setting.first);
    });
    stored.merge(shared);
  }
  return stored;
}

/// The files that the stage's keys name. Datasets and models may come from an earlier stage, and are among
/// the job's inputs if it reads them.
void note_named_files(const Context& context) {
  for (const auto& [key, value] : context.resolved) {
    if (context.deck.keys().find(key)->type != KeyType::path) continue;
    if (is_selected(key, {"network.model", "train.dataset", "evaluate.dataset"})) continue;
    for (const fs::path file : context.deck.texts(key)) {
      note_input(file);
      // A folder stands for its ensemble.
      note_input(file / "ensemble.h5");
    }
  }
}

Deck view_of(const Command& command, const Invocation& call) {
  return call.deck.seen_from(command.name == "tune" ? section_to_tune_for(call.deck) : command.name);
}

/// Collective. The deck as one of the `stages` sees it, with what its stored results were begun with.
Deck deck_of(const Command& command, const Stages& stages, const Invocation& call) {
  Deck deck = view_of(command, call);
  if (call.line.overwrite || command.arguments != Arguments::deck) return deck;
  fs::path source;
  const Settings stored = begun_with(command, stages, call, source);
  if (stored.empty()) return deck;
  deck = continued_deck(deck, stored, source, call.world);
  return command.writes.empty() ? deck
                                : with_stored_versions(deck, call.output / command.writes[0], call.world);
}

/// The keys in which the `continued` deck keeps a stored value in place of the default.
Settings kept_settings(const Command& command, const Deck& continued, const Invocation& call) {
  const Deck given = view_of(command, call);
  Settings kept = continued.resolved(command.sections);
  std::erase_if(kept, [&](const auto& setting) {
    return !continued.given(setting.first) || given.given(setting.first);
  });
  return kept;
}

}  // namespace

Context context_of(const Command& command, const Deck& deck, const Invocation& call) {
  const auto warn = [&console = call.console](const std::string& message) { console.warn(message); };
  return {{{call.world, deck, warn},
           deck.resolved(command.sections),
           call.output,
           call.line.overwrite,
           call.line.quiet},
          call.console,
          {call.line.arguments.begin(), call.line.arguments.end()}};
}

Plan::Plan(const Command& whole, const Stages& commands, const Invocation& call) : world_(call.world) {
  const bool has_field = std::ranges::any_of(
      commands, [](const Command* one) { return is_selected("field.file", one->sections); });
  std::vector<Deck> decks;
  std::vector<Settings> kept;
  for (const Command* command : commands) {
    const Deck deck = deck_of(*command, commands, call);
    decks.push_back(has_field ? with_file_defaults(deck, call.world) : deck);
    kept.push_back(kept_settings(*command, deck, call));
  }
  const auto add = [&](const Command& command, const Deck& deck) {
    stages.push_back({command, context_of(command, deck, call)});
    note_named_files(stages.back().context);
    prepare(stages.back(), &command == &whole);
  };
  const std::optional<Tuning> tuning = complete_decks(commands, decks, call);
  for (std::size_t k = 0; k < commands.size(); ++k) {
    if (tuning && tuning->position == k) add(find_command("tune"), tuning->deck);
    add(*commands[k], decks[k]);
    stages.back().kept = kept[k];
  }
  written_.push_back(summary_path(stages[0].context, whole));
  if (call.line.overwrite) replaced_.push_back(written_.back());
  world_.agree([&] {
    for (const fs::path& file : written_) {
      require_no_input(file);
      require_no_input(draft_of(file));
      if (file.extension() == ".h5") require_no_input(xdmf_path(file));
    }
  });
}

void Plan::prepare(Stage& stage, bool is_alone) {
  const Stopwatch watch;
  const Context& context = stage.context;
  stage.job = stage.command.prepare(context);
  Paths own, awaited, absent;
  for (const std::string& name : stage.command.writes) own.push_back(context.output / name);
  const bool continues = !context.overwrite && !own.empty() && is_stored(own[0]);
  for (const fs::path& input : stage.job->inputs()) {
    if (!will_change(input)) {
      note_input(input);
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
  const Paths further = stage.job->further_files();
  const auto add = [](Paths& to, const Paths& files) { to.insert(to.end(), files.begin(), files.end()); };
  if (!continues || stage.job->extends_its_files()) {
    add(changing_, own);
    add(written_, own);
  }
  add(written_, further);
  written_.push_back(summary_path(context, stage.command));
  if (!own.empty()) written_.push_back(xdmf_path(own[0]));
  if (context.overwrite) {
    add(changing_, further);
    add(replaced_, further);
    if (!is_alone) add(replaced_, own);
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
