#include "runner/job_plan.hpp"

#include <algorithm>
#include <fstream>
#include <iterator>
#include <sstream>

#include "deck/key_table.hpp"
#include "runner/summary.hpp"
#include "study/continued_deck.hpp"
#include "study/keys/ensemble_keys.hpp"
#include "study/keys/field_keys.hpp"
#include "study/keys/mesh_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;
using Names = std::vector<std::string>;

/// The folder of a stage's tasks; empty for a stage that is always one job.
std::string task_folder(const Command& stage) {
  if (stage.name == "generate") return "shards";
  return stage.name == "ensemble" ? "parts" : "";
}

bool exists_on_root(const fs::path& file, const Comm& world) {
  std::error_code ignored;
  return world.any(world.is_root() && fs::exists(file, ignored));
}

/// Collective. The words of a list of tasks; none if there is no such file.
Names listed_in(const fs::path& file, const Comm& world) {
  std::string text;
  world.agree([&] {
    if (world.is_root()) std::getline(std::ifstream(file), text, '\0');
  });
  world.broadcast(text);
  std::istringstream words(text);
  return {std::istream_iterator<std::string>(words), {}};
}

std::string name_of_task(Range samples) { return fmt::format("{}-{}", samples.begin, samples.end - 1); }

Range samples_of_task(const std::string& name, const fs::path& list) {
  Range samples;
  char dash = 0;
  if (std::istringstream(name) >> samples.begin >> dash >> samples.end && samples.end < (Index{1} << 60)) {
    ++samples.end;
    if (!samples.empty() && name_of_task(samples) == name) return samples;
  }
  throw InputError("{} is damaged: '{}' is not FIRST-LAST; give --overwrite", list.string(), excerpt(name));
}

/// The tasks of all earlier submissions.
Names planned_tasks(const Command& stage, const Invocation& call) {
  if (task_folder(stage).empty()) return {};
  const fs::path list = call.output / task_folder(stage) / "plan";
  Names names = listed_in(list, call.world);
  for (const std::string& name : names) samples_of_task(name, list);
  return names;
}

/// The jobs of one stage.
class Step {
 public:
  Step(const Stage& stage, const Invocation& call)
      : stage_(stage),
        call_(call),
        deck_(stage.context.deck),
        name_(stage.command.name),
        folder_(call.output / task_folder(stage.command)),
        options_(stage.kept) {
    // A time budget is that of one job.
    if (task_folder(stage.command).empty() || (name_ == "ensemble" && deck_.has("ensemble.time_budget")))
      return;
    // A part's folder has no model.h5. To `auto`, naming one would make it a candidate.
    if (name_ == "ensemble" && !has_automatic_levels(deck_))
      options_["network.model"] = stage.context.resolved.at("network.model");
    name_ == "ensemble" && decides_on_its_samples() ? plan_round() : plan_array();
  }

  const std::string& name() const { return name_; }
  bool has_rounds() const { return kind_ == "rounds"; }
  const Names& tasks() const { return tasks_; }

  /// Names the shards wherever the deck means the folder's dataset.h5.
  void read_shards(const Names& shards) {
    const std::string key = name_ + ".dataset";
    if (shards.empty() || !stage_.context.resolved.contains(key)) return;
    Names files;
    // Not a stored model's list, which lacks any further shards.
    for (const std::string& file : call_.deck.texts(key)) {
      if (file != (call_.output / "dataset.h5").string()) {
        files.push_back(in_quotes(file));
        continue;
      }
      for (const std::string& shard : shards)
        files.push_back(in_quotes((call_.output / "shards" / shard / "dataset.h5").string()));
    }
    options_[key] = join(files, " ");
  }

  Names lines() const {
    Names all{fmt::format("step {} {}", name_, kind_)};
    for (std::size_t k = 0; k < tasks_.size(); ++k)
      all.push_back((finished_[k] ? "done " : "task ") + tasks_[k]);
    for (const auto& [key, value] : options_) {
      if (value.find('\n') != std::string::npos)
        throw deck_.error(key, "a job cannot be given a path with a line break; rename it");
      all.push_back(fmt::format("option --{}={}", key, value));
    }
    return all;
  }

 private:
  bool decides_on_its_samples() const {
    return deck_.has("ensemble.levels") || deck_.has("ensemble.tolerance") ||
           deck_.has("ensemble.absolute_tolerance") || deck_.text("ensemble.sampling") == "sobol";
  }

  void add_task(const std::string& task) {
    tasks_.push_back(task);
    finished_.push_back(!call_.line.overwrite &&
                        exists_on_root(folder_ / task / (name_ + ".json"), call_.world) &&
                        exists_on_root(folder_ / task / stage_.command.writes[0], call_.world));
  }

  /// Without tasks, a pilot has yet to allot them.
  void plan_round() {
    kind_ = "rounds";
    if (call_.line.overwrite || !exists_on_root(call_.output / stage_.command.writes[0], call_.world)) return;
    for (const std::string& task : listed_in(folder_ / "allotted", call_.world)) add_task(task);
  }

  Range wanted_samples() const {
    const Index first = deck_.integer(name_ + ".first_sample");
    if (deck_.has(name_ + ".samples")) return {first, first + deck_.integer(name_ + ".samples")};
    return {first, DeckField(stage_.context, deck_mesh(deck_)).sample_count().value_or(first)};
  }

  /// Tasks that were planned before stay, and a larger sample count adds new ones.
  void plan_array() {
    kind_ = "array";
    Range rest = wanted_samples();
    const Names earlier = call_.line.overwrite ? Names() : planned_tasks(stage_.command, call_);
    for (const std::string& task : earlier) add_task(task);
    if (!earlier.empty()) {
      if (samples_of_task(earlier[0], folder_).begin != rest.begin) {
        throw deck_.error(name_ + ".first_sample",
                          fmt::format("{} starts with {}; use another --output, or --overwrite",
                                      (folder_ / "plan").string(), earlier[0]));
      }
      check_first_task();
      rest.begin = samples_of_task(earlier.back(), folder_).end;
    }
    const Index count = std::min(deck_.integer("plan." + task_folder(stage_.command)), rest.size());
    for (Index k = 0; k < count; ++k)
      add_task(
          name_of_task({rest.begin + k * rest.size() / count, rest.begin + (k + 1) * rest.size() / count}));
  }

  /// Refuses now what the tasks would refuse. The first runs again if its deck has changed, since the merge
  /// takes the quantiles and thresholds from it.
  void check_first_task() {
    const fs::path output = folder_ / tasks_[0];
    if (!stage_.waits) {
      Deck deck = deck_.with(name_ + ".samples", "1", "the plan");
      for (const auto& [key, value] : options_) deck = deck.with(key, value, "the plan");
      const Plan checked(stage_.command, {&stage_.command},
                         {call_.world, deck, call_.line, output, call_.console});
    }
    Settings stored = read_stored_deck(output / stage_.command.writes[0], call_.world);
    Settings wanted = stage_.context.resolved;
    for (Settings* settings : {&stored, &wanted}) {
      std::erase_if(*settings, [&](const auto& setting) {
        return is_selected(setting.first, {name_ + ".samples", "checkpoint", "parallel"});
      });
    }
    if (stored != wanted || stage_.waits) finished_[0] = false;
  }

  const Stage& stage_;
  const Invocation& call_;
  const Deck& deck_;
  std::string name_;
  fs::path folder_;
  /// What each job needs beside the user's options.
  Settings options_;
  std::string kind_ = "job";
  Names tasks_;
  std::vector<bool> finished_;
};

}  // namespace

fs::path first_task_result(const Command& stage, const Invocation& call) {
  const Names tasks = planned_tasks(stage, call);
  return tasks.empty() ? fs::path() : call.output / task_folder(stage) / tasks[0] / stage.writes[0];
}

Stages stages_to_check(const Stages& wanted, const Invocation& call) {
  if (wanted.size() > 1 || (wanted[0]->name != "train" && wanted[0]->name != "evaluate")) return wanted;
  const Command& generate = find_command("generate");
  if (planned_tasks(generate, call).empty()) return wanted;
  return {&generate, &find_command("train"), &find_command("evaluate")};
}

std::string job_plan(const Stages& wanted, const Plan& plan, const Invocation& call) {
  const auto is_wanted = [&](const std::string& name) {
    // `tune` is in the plan only where it is needed. The job that trains also evaluates.
    return name == "tune" || std::ranges::count(wanted, name, &Command::name) > 0 ||
           (name == "evaluate" && wanted[0]->name == "train");
  };
  Names shards = is_wanted("generate") ? Names() : planned_tasks(find_command("generate"), call);
  Names lines, last;
  for (const Stage& stage : plan.stages) {
    if (!is_wanted(stage.command.name)) continue;
    Step step(stage, call);
    if (step.name() == "generate") shards = step.tasks();
    step.read_shards(shards);
    // Nothing can wait for rounds that are yet to be submitted.
    std::ranges::copy(step.lines(), std::back_inserter(step.has_rounds() ? last : lines));
  }
  std::ranges::move(last, std::back_inserter(lines));
  return join(lines, "\n");
}

}  // namespace nnlod
