#include "io/hash.hpp"
#include "io/progress.hpp"
#include "parallel/stop_request.hpp"
#include "runner/command.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/network_keys.hpp"
#include "study/keys/train_keys.hpp"
#include "text/strings.hpp"
#include "training/trainer.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

std::string list_text(const std::vector<Index>& values) {
  std::vector<std::string> items;
  items.reserve(values.size());
  for (const Index value : values) items.push_back(std::to_string(value));
  return join(items, " ");
}

/// The deck that the model stores. Its paths are relative to the model, which is made to be passed on.
std::string stored_deck(const Context& context) {
  Settings resolved = context.resolved;
  for (const char* key : {"train.dataset", "train.initial_model"}) {
    std::vector<std::string> items = context.deck.texts(key);
    for (std::string& item : items) {
      if (!is_shipped_model_name(item))
        item = in_quotes(fs::path(item).lexically_proximate(context.output).string());
    }
    if (!items.empty()) resolved[key] = join(items, " ");
  }
  return to_text(resolved);
}

class TrainJob : public Job {
 public:
  explicit TrainJob(const Context& context)
      : context_(context),
        deck_(context.deck),
        file_(context.output / "model.h5"),
        architecture_(architecture_named(deck_.text("network.architecture")).value_or(Architecture::compact)),
        dataset_(open_dataset(context, "train.dataset")),
        recipe_(read_recipe(deck_, architecture_, dataset_ ? dataset_->patches(Split::training) : 1)) {
    context.world.agree([&] {
      std::optional<Model> initial = read_initial_model();
      // A dataset that this run has yet to generate will have the deck's mesh.
      shape_new_model(dataset_ ? dataset_->studies().front().discretization : deck_discretization(deck_),
                      initial);
      if (!dataset_) return;
      describe_new_model(std::move(initial));
      if (std::error_code error; !context.overwrite && fs::exists(file_, error)) continue_stored_model();
    });
  }

  Needs needs() const override {
    if (!dataset_) return {};
    const TrainingNeeds needs =
        training_needs(context_.world, *dataset_, start_.model.shape, recipe_, memory_budget());
    return {needs.memory_bytes, needs.file_bytes};
  }

  bool extends_its_files() const override {
    return std::max(recipe_.epochs, start_.model.planned_epochs) != start_.model.history.epochs();
  }

  void run(Report& report) override {
    TrainingOutcome outcome;
    if (!extends_its_files()) {
      context_.console.print("model.h5 already has all its epochs");
      outcome.model = std::move(start_.model);
    } else {
      outcome = train_further(dataset_.value(), report.seconds);
    }
    if (outcome.stopped) {
      throw Stopped(
          "stopped by {} after {} of {} epochs, with its progress saved; run the same command to continue",
          stop_reason(), outcome.model.history.epochs(), outcome.model.planned_epochs);
    }
    report_model(outcome.model, report.results);
    if (outcome.steps > 0) report_speed(outcome, context_.world.max(report.seconds["steps"]), report.results);
  }

 private:
  double memory_budget() const { return 1e6 * deck_.number("train.memory"); }

  std::optional<Model> read_initial_model() const {
    const char* key = "train.initial_model";
    if (!deck_.has(key)) return {};
    const fs::path file = model_path(deck_, key);
    if (std::error_code error; fs::equivalent(file, file_, error)) {
      throw deck_.error(key,
                        "this run would replace that file; choose another --output, or raise train.epochs");
    }
    Model model = read_model(Hdf5Reader(file));
    if (model.history.epochs() == 0) throw deck_.error(key, "it has not finished an epoch; train it first");
    if (model.shape.architecture != architecture_) {
      throw deck_.error(key, fmt::format("it is a `{}` network, but network.architecture is {}",
                                         name_of(model.shape.architecture), name_of(architecture_)));
    }
    if (read_shape(deck_, model.shape) != model.shape) {
      throw deck_.error(
          key, "its sizes differ from network.widths, network.blocks or network.features; remove those");
    }
    return model;
  }

  void shape_new_model(const Discretization& discretization, const std::optional<Model>& initial) {
    Model& model = start_.model;
    model.discretization = discretization;
    model.shape =
        initial ? initial->shape : read_shape(deck_, default_shape(architecture_, model.discretization));
    make_network(model.shape, discretization);  // Refuses impossible sizes.
    if (!initial) return;
    if (const std::string reason = size_misfit(initial->discretization, model.discretization);
        !reason.empty()) {
      throw deck_.error("train.initial_model", "it does not fit the dataset: it was trained for " + reason);
    }
  }

  void describe_new_model(std::optional<Model> initial) {
    const Dataset& dataset = dataset_.value();
    Model& model = start_.model;
    for (const Dataset::Study& study : dataset.studies()) {
      if (architecture_ != Architecture::paper || study.discretization.faces == model.discretization.faces)
        continue;
      throw deck_.error("train.dataset", "the files differ in their faces, which `paper` cannot tell apart");
    }
    model.trained_on = dataset.description();
    model.provenance = {stored_deck(context_), settings(model.shape)};
    if (!initial) return;
    model.provenance.settings["train.initial_model"] = "content " + hash_text(initial->content_hash());
    model.weights = std::move(initial->weights);
  }

  Settings settings(const NetworkShape& shape) const {
    Settings result =
        deck_.settings({"network.architecture", "train.split", "train.optimizer", "train.schedule",
                        "train.learning_rate", "train.weight_decay", "train.loss_power", "train.seed"});
    result["network.widths"] = list_text(shape.widths);
    if (architecture_ != Architecture::paper) {
      result["network.blocks"] = list_text(shape.blocks);
      result["network.features"] = std::to_string(shape.features);
    }
    result["train.batch_size"] = std::to_string(recipe_.batch_size);
    result["train.dataset"] = "content " + hash_text(dataset_.value().content_hash());
    return result;
  }

  void continue_stored_model() {
    Checkpoint stored = read_checkpoint(file_);
    const Provenance& wanted = start_.model.provenance;
    // These two first, since the defaults of other keys follow them.
    for (const std::string key : {"network.architecture", "train.dataset"}) {
      require_same_settings(file_, {{key, stored.model.provenance.settings[key]}},
                            {{key, wanted.settings.at(key)}});
    }
    require_same_settings(file_, stored.model.provenance.settings, wanted.settings);
    const Index planned = stored.model.planned_epochs;
    if (recipe_.epochs < planned && stored.model.history.epochs() < planned &&
        deck_.text("train.epochs") != "auto") {
      throw deck_.error(
          "train.epochs",
          fmt::format("{} is partway through a schedule of {}; ask for as many or more, or give --overwrite",
                      file_.string(), planned));
    }
    stored.model.provenance = wanted;
    start_ = std::move(stored);
  }

  TrainingOutcome train_further(Dataset& dataset, PhaseSeconds& seconds) {
    const Comm& world = context_.world;
    {
      const PhaseTimer timer(seconds, "survey");
      start_.model.range = survey(world, dataset, architecture_);
    }
    world.agree([&] {
      if (context_.overwrite && world.is_root()) fs::remove(file_);
    });
    std::optional<Progress> progress;
    const auto show = [&](Index done, Index planned, const History& history) {
      if (!progress)
        progress.emplace("train", "steps", done - 1, planned, world.is_root() && !context_.console.quiet());
      progress->update(done, history.epochs() == 0
                                 ? ""
                                 : fmt::format("epoch {}, validation loss {:.2e}", history.epochs(),
                                               history.validation_loss.back()));
    };
    const TrainingConduct conduct{.model_file = file_,
                                  .checkpoint_seconds = deck_.number("checkpoint.interval"),
                                  .memory_bytes = memory_budget(),
                                  .keep_state = deck_.boolean("train.keep_state"),
                                  .on_step = show,
                                  .should_stop = stop_requested};
    return train(world, dataset, std::move(start_), recipe_, conduct, seconds);
  }

  void report_model(const Model& model, const Results& results) const {
    const History& history = model.history;
    const Index best = history.best_epoch();
    const std::unique_ptr<Network> network = make_network(model.shape, model.discretization);
    results["architecture"] = name_of(architecture_);
    results["content_hash"] = hash_text(model.content_hash());
    results["parameters"] = network->layout().parameter_count();
    results["multiply_adds"] = network->multiply_adds();
    results["samples"]["training"] = dataset_.value().samples(Split::training).size();
    results["samples"]["validation"] = dataset_.value().samples(Split::validation).size();
    results["samples"]["test"] = dataset_.value().samples(Split::test).size();
    results["batch_size"] = recipe_.batch_size;
    results["epochs"] = history.epochs();
    results["best_epoch"] = best;
    results["training_loss"] = history.training_loss[best - 1];
    results["validation_loss"] = history.validation_loss[best - 1];
    results["history"]["training_loss"] = history.training_loss;
    results["history"]["validation_loss"] = history.validation_loss;
    results["history"]["learning_rate"] = history.learning_rate;
    context_.console.print(fmt::format(
        "{}: training loss {:.2e} and validation loss {:.2e} in epoch {} of {}", name_of(architecture_),
        history.training_loss[best - 1], history.validation_loss[best - 1], best, history.epochs()));
  }

  static void report_speed(const TrainingOutcome& outcome, double seconds, const Results& results) {
    results["steps"] = outcome.steps;
    results["patches_per_second"] = outcome.patches / seconds;
    results["gflops"] = outcome.flops / seconds / 1e9;
    results["network_gflops"] = outcome.network_flops / seconds / 1e9;
  }

  const Context& context_;
  const Deck& deck_;
  fs::path file_;
  Architecture architecture_;
  std::optional<Dataset> dataset_;
  Recipe recipe_;
  Checkpoint start_;
};

const CommandEntry entry({.name = "train",
                          .position = 30,
                          .summary = "fit a network to a dataset",
                          .sections = {"network.architecture", "network.widths", "network.blocks",
                                       "network.features", "train", "checkpoint"},
                          .writes = {"model.h5"},
                          .run_with = {"train"},
                          .saves_on_signal = true,
                          .prepare = prepare<TrainJob>});

}  // namespace
}  // namespace nnlod
