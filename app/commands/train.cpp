#include "io/hash.hpp"
#include "jobs/training_job.hpp"
#include "runner/command.hpp"

namespace nnlod {
namespace {

class TrainJob : public TrainingJob {
 public:
  explicit TrainJob(const Context& context) : TrainingJob(context), console_(context.console) {}

  void run(Report& report) override {
    if (!extends_its_files()) console_.print("model.h5 already has all its epochs");
    const TrainingOutcome outcome = finish_training(report.seconds);
    report_model(outcome.model, report.results);
    report.results["recoveries"] = outcome.recoveries;
    if (outcome.steps > 0) report_speed(outcome, input_.world.max(report.seconds["steps"]), report.results);
  }

 private:
  void report_model(const Model& model, const Results& results) const {
    const TrainingHistory& history = model.history;
    const Index best = history.best_epoch();
    const std::unique_ptr<Network> network = make_network(model.shape, model.discretization);
    results["architecture"] = name_of(model.shape.architecture);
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
    console_.print(fmt::format("{}: training loss {:.2e} and validation loss {:.2e} in epoch {} of {}",
                               name_of(model.shape.architecture), history.training_loss[best - 1],
                               history.validation_loss[best - 1], best, history.epochs()));
  }

  static void report_speed(const TrainingOutcome& outcome, double seconds, const Results& results) {
    results["steps"] = outcome.steps;
    results["patches_per_second"] = outcome.patches / seconds;
    results["gflops"] = outcome.flops / seconds / 1e9;
    results["network_gflops"] = outcome.network_flops / seconds / 1e9;
  }

  const Console& console_;
};

const CommandEntry train_entry({.name = "train",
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
