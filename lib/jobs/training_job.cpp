#include "jobs/training_job.hpp"

#include <fmt/ranges.h>

#include "io/hash.hpp"
#include "io/progress.hpp"
#include "parallel/stop_request.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/network_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

SplitShares read_split(const Deck& deck) {
  const std::vector<double> shares = deck.numbers("train.split");
  if (shares[0] == 0) throw deck.error("train.split", "the first share, for training, must be above 0");
  return {shares[0], shares[1], shares[2]};
}

nn::Rule read_rule(const Deck& deck) {
  const std::string name = deck.text("train.optimizer");
  if (name == "soap") return nn::Rule::soap;
  return name == "adam" ? nn::Rule::adam : nn::Rule::sgd;
}

RateSchedule read_schedule(const Deck& deck) {
  try {
    return {deck.texts("train.schedule"),
            deck.has("train.learning_rate") ? deck.number("train.learning_rate") : 0};
  } catch (const InputError& error) {
    throw deck.error("train.schedule", error.what());
  }
}

NetworkShape read_shape(const Deck& deck, NetworkShape base) {
  if (deck.has("network.widths")) base.widths = deck.integers("network.widths");
  if (deck.has("network.blocks")) base.blocks = deck.integers("network.blocks");
  if (deck.has("network.features")) base.features = deck.integer("network.features");
  return base;
}

Recipe read_recipe(const Deck& deck, Architecture architecture, Index patches) {
  const auto chosen = [&](const char* key, Index automatic) {
    return deck.text(key) == "auto" ? automatic : deck.integer(key);
  };
  Recipe recipe{.epochs = chosen("train.epochs", default_epochs(architecture, patches)),
                .batch_size = chosen("train.batch_size", default_batch_size(architecture, patches)),
                .optimizer = default_optimizer(architecture, read_rule(deck)),
                .schedule = read_schedule(deck),
                .loss_power = deck.number("train.loss_power"),
                .action_weight = deck.number("train.action_weight"),
                .seed = static_cast<std::uint64_t>(deck.integer("train.seed"))};
  recipe.optimizer.weight_decay = deck.number("train.weight_decay");
  recipe.optimizer.soap_side = deck.integer("train.soap_side");
  return recipe;
}

/// The deck that the model stores. Its paths are relative to the model, which is made to be passed on.
std::string stored_deck(const JobInput& input) {
  Settings resolved = input.resolved;
  for (const char* key : {"train.dataset", "train.initial_model"}) {
    std::vector<std::string> items = input.deck.texts(key);
    for (std::string& item : items) {
      if (!is_shipped_model_name(item))
        item = in_quotes(fs::path(item).lexically_proximate(input.output).string());
    }
    if (!items.empty()) resolved[key] = join(items, " ");
  }
  return to_text(resolved);
}

}  // namespace

Paths dataset_files(const Deck& deck, const std::string& key) {
  const std::vector<std::string> items = deck.texts(key);
  return {items.begin(), items.end()};
}

Dataset open_dataset(const StudyInput& input, const std::string& key) {
  const Paths files = dataset_files(input.deck, key);
  std::optional<Dataset> dataset;
  input.world.agree([&] {
    for (const fs::path& file : files) {
      if (std::error_code error; fs::exists(file, error)) continue;
      throw InputError("{}: there is no file {}; run `generate` first, or name its dataset.h5", key,
                       file.string());
    }
    dataset.emplace(files, read_split(input.deck), input.deck.boolean("train.mixed"));
  });
  if (const auto warning = dataset.value().shared_noise()) input.warn(*warning);
  return std::move(dataset.value());
}

void report_payback_figures(const Payback& payback, const Results& results) {
  results["nn_seconds"] = payback.nn_seconds;
  results["fem_seconds"] = payback.fem_seconds;
  results["data_seconds"] = payback.data_seconds;
  results["training_seconds"] = payback.training_seconds;
  results["pays"] = payback.nn_seconds < payback.fem_seconds;
  if (const auto samples = payback.samples()) results["samples"] = *samples;
}

TrainingJob::TrainingJob(JobInput input)
    : input_(std::move(input)),
      file_(input_.output / "model.h5"),
      architecture_(architecture_named(input_.deck.text("network.architecture")).value()) {
  read_split(input_.deck);
  read_schedule(input_.deck);
}

void TrainingJob::check_ahead(const Paths&) {
  input_.world.agree([&] { shape_new_model(deck_discretization(input_.deck), read_initial_model()); });
}

void TrainingJob::open() {
  dataset_.emplace(open_dataset(input_, "train.dataset"));
  recipe_ = read_recipe(input_.deck, architecture_, dataset_->patches(Split::training));
  input_.world.agree([&] {
    std::optional<Model> initial = read_initial_model();
    shape_new_model(dataset_->studies().front().discretization, initial);
    describe_new_model(std::move(initial));
    if (std::error_code error; !input_.overwrite && fs::exists(file_, error)) continue_stored_model();
  });
}

Needs TrainingJob::needs() const {
  if (!dataset_) return {};
  const TrainingNeeds needs =
      training_needs(input_.world, *dataset_, start_.model.shape, recipe_, memory_budget());
  return {needs.memory_bytes, needs.file_bytes};
}

bool TrainingJob::extends_its_files() const {
  return !dataset_ || std::max(recipe_.epochs, start_.model.planned_epochs) != start_.model.history.epochs();
}

TrainingOutcome TrainingJob::finish_training(PhaseSeconds& seconds) {
  TrainingOutcome outcome;
  if (extends_its_files()) {
    outcome = train_further(dataset_.value(), seconds);
  } else {
    outcome.model = std::move(start_.model);
    if (start_.state) outcome.recoveries = start_.state->recoveries;
  }
  if (!outcome.stopped) return outcome;
  throw Stopped(
      "stopped by {} after {} of {} epochs, with its progress saved; run the same command to continue",
      stop_reason(), outcome.model.history.epochs(), outcome.model.planned_epochs);
}

std::optional<Model> TrainingJob::read_initial_model() const {
  const char* key = "train.initial_model";
  if (!input_.deck.has(key)) return {};
  const fs::path file = model_path(input_.deck, key);
  if (std::error_code error; fs::equivalent(file, file_, error)) {
    throw input_.deck.error(
        key, "this run would replace that file; choose another --output, or raise train.epochs");
  }
  Model model = read_model(Hdf5Reader(file));
  if (model.history.epochs() == 0)
    throw input_.deck.error(key, "it has not finished an epoch; train it first");
  if (model.shape.architecture != architecture_) {
    throw input_.deck.error(key, fmt::format("it is a `{}` network, but network.architecture is {}",
                                             name_of(model.shape.architecture), name_of(architecture_)));
  }
  if (read_shape(input_.deck, model.shape) != model.shape) {
    throw input_.deck.error(
        key, "its sizes differ from network.widths, network.blocks or network.features; remove those");
  }
  return model;
}

void TrainingJob::shape_new_model(const Discretization& discretization, const std::optional<Model>& initial) {
  Model& model = start_.model;
  model.discretization = discretization;
  model.shape =
      initial ? initial->shape : read_shape(input_.deck, default_shape(architecture_, model.discretization));
  make_network(model.shape, discretization);  // Refuses impossible sizes.
  if (architecture_ == Architecture::corrected && discretization.mesh.refine == 1) {
    input_.warn(
        "`corrected` has nothing to learn at mesh.refine = 1, where its base solve already is PG-LOD; use "
        "the method lod, choose `compact`, or raise mesh.refine");
  }
  if (!initial) return;
  if (const std::string reason = size_misfit(initial->discretization, model.discretization);
      !reason.empty()) {
    throw input_.deck.error("train.initial_model",
                            "it does not fit the dataset: it was trained for " + reason);
  }
}

void TrainingJob::describe_new_model(std::optional<Model> initial) {
  const Dataset& dataset = dataset_.value();
  Model& model = start_.model;
  for (const Dataset::Study& study : dataset.studies()) {
    if (architecture_ != Architecture::paper || study.discretization.faces == model.discretization.faces)
      continue;
    throw input_.deck.error("train.dataset",
                            "the files differ in their faces, which `paper` cannot tell apart");
  }
  model.trained_on = dataset.description();
  model.provenance = {stored_deck(input_), settings(model.shape)};
  std::set<std::uint64_t> fields;
  if (initial) fields.insert(initial->field_checksums.begin(), initial->field_checksums.end());
  for (const Split split : {Split::training, Split::validation}) {
    for (const Dataset::Sample& sample : dataset.samples(split)) fields.insert(sample.field_checksum);
  }
  model.field_checksums.assign(fields.begin(), fields.end());
  if (!initial) return;
  model.provenance.settings["train.initial_model"] = "content " + hash_text(initial->content_hash());
  model.weights = std::move(initial->weights);
}

Settings TrainingJob::settings(const NetworkShape& shape) const {
  Settings result = input_.deck.settings(
      {"network.architecture", "train.split", "train.optimizer", "train.schedule", "train.learning_rate",
       "train.weight_decay", "train.loss_power", "train.action_weight", "train.soap_side", "train.seed"});
  result["network.widths"] = fmt::format("{}", fmt::join(shape.widths, " "));
  if (architecture_ != Architecture::paper) {
    result["network.blocks"] = fmt::format("{}", fmt::join(shape.blocks, " "));
    result["network.features"] = std::to_string(shape.features);
  }
  result["train.batch_size"] = std::to_string(recipe_.batch_size);
  result["train.dataset"] = "content " + hash_text(dataset_.value().content_hash());
  return result;
}

void TrainingJob::continue_stored_model() {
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
      input_.deck.text("train.epochs") != "auto") {
    throw input_.deck.error(
        "train.epochs",
        fmt::format("{} is partway through a schedule of {}; ask for as many or more, or give --overwrite",
                    file_.string(), planned));
  }
  stored.model.provenance = wanted;
  stored.model.field_checksums = start_.model.field_checksums;
  start_ = std::move(stored);
}

TrainingOutcome TrainingJob::train_further(Dataset& dataset, PhaseSeconds& seconds) {
  const Comm& world = input_.world;
  {
    const PhaseTimer timer(seconds, "survey");
    start_.model.range = survey(world, dataset, architecture_);
  }
  world.agree([&] {
    if (input_.overwrite && world.is_root()) fs::remove(file_);
  });
  std::optional<Progress> progress;
  const auto show = [&](Index done, Index planned, const TrainingHistory& history) {
    if (!progress) progress.emplace("train", "steps", done - 1, planned, world.is_root() && !input_.quiet);
    progress->update(done, history.epochs() == 0
                               ? ""
                               : fmt::format("epoch {}, validation loss {:.2e}", history.epochs(),
                                             history.validation_loss.back()));
  };
  const TrainingRunOptions options{.model_file = file_,
                                   .checkpoint_seconds = input_.deck.number("checkpoint.interval"),
                                   .memory_bytes = memory_budget(),
                                   .keep_state = input_.deck.boolean("train.keep_state"),
                                   .on_step = show,
                                   .should_stop = stop_requested,
                                   .warn = input_.warn};
  allow_forced_stop(false);
  return train(world, dataset, std::move(start_), recipe_, options, seconds);
}

}  // namespace nnlod
