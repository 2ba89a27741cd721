#include "deck/key_table.hpp"
#include "runner/command.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/network_keys.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/keys/train_keys.hpp"
#include "text/strings.hpp"
#include "training/evaluation.hpp"

namespace nnlod {
namespace {

const std::vector<std::string> split_names{"training", "validation", "test", "all"};

std::string default_dataset(const Deck& deck) {
  std::vector<std::string> files = deck.texts("train.dataset");
  for (std::string& file : files) file = in_quotes(file);
  return join(files, " ");
}

void declare(KeyTable& keys) {
  keys.path("evaluate.dataset", "", "One or more files that `generate` wrote.")
      .list()
      .default_from("train.dataset", default_dataset);
  keys.choice("evaluate.split", "test", split_names,
              "The part of train.split to evaluate on, or every sample.");
}

const KeyGroup group(90, "Evaluation", declare);

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

class EvaluateJob : public Job {
 public:
  explicit EvaluateJob(const Context& context)
      : context_(context),
        split_(static_cast<Split>(std::ranges::find(split_names, context.deck.text("evaluate.split")) -
                                  split_names.begin())),
        dataset_(open_dataset(context, "evaluate.dataset")) {
    if (!dataset_) {
      // A dataset that this run has yet to generate will have the deck's mesh, which the model must fit.
      const DeckModel checked(context, deck_discretization(context.deck));
      return;
    }
    if (dataset_->samples(split_).empty()) {
      throw context.deck.error(
          "evaluate.split",
          "that part holds no sample; generate more samples, change train.split, or choose `all`");
    }
    for (const Dataset::Study& study : dataset_->studies()) {
      models_.push_back(models_.empty() ? DeckModel(context, study.discretization)
                                        : models_.front().on(study.discretization));
      problems_.push_back(problem_on(study.discretization));
    }
  }

  Needs needs() const override {
    Needs needs;
    for (std::size_t study = 0; study < models_.size(); ++study) {
      const Discretization& discretization = dataset_.value().studies()[study].discretization;
      const Index elements = discretization.mesh.elements().count();
      const double values =
          8.0 * elements * discretization.row_length() + discretization.mesh.cells().count();
      needs.memory = std::max(needs.memory, sizeof(double) * values + models_[study].memory(elements));
    }
    return needs;
  }

  void run(Report& report) override {
    const auto candidate = [&](std::size_t study) {
      return Candidate{models_[study].source(), problems_[study]};
    };
    const Evaluation result = evaluate(context_.world, dataset_.value(), split_, candidate, report.seconds);
    write_results(result, report.results);
    const auto figure = [](double value) { return fmt::format("{:.2e}", value); };
    context_.console.table(
        {{"samples", "loss", "L2 error", "(max)", "spectral error", "(max)", "L2 bias", "L2 norm"},
         {std::to_string(result.sample_index.size()), figure(result.loss), figure(median(result.l2_error)),
          figure(std::ranges::max(result.l2_error)), figure(median(result.spectral_error)),
          figure(std::ranges::max(result.spectral_error)), figure(result.l2_bias), figure(result.l2_norm)}});
    if (const auto warning = range_warning(result.tallies)) context_.console.warn(*warning);
  }

 private:
  /// The mesh and the faces are the dataset's. The deck's data apply only to the same kind of faces.
  Problem problem_on(const Discretization& stored) const {
    const int dim = stored.mesh.dim;
    if (std::ssize(context_.deck.integers("mesh.coarse")) == dim &&
        deck_faces(context_.deck, dim) == stored.faces) {
      return deck_problem(context_, stored.mesh);
    }
    if (context_.deck.has_section("problem")) {
      context_.console.warn(
          "the dataset has other faces than the deck, so it is evaluated with f = 1 and zero boundary data");
    }
    return {};
  }

  void write_results(const Evaluation& result, const Results& results) const {
    results["samples"] = result.sample_index.size();
    results["loss"] = result.loss;
    for (const auto& [name, values] :
         {std::pair("l2_error", &result.l2_error), {"spectral_error", &result.spectral_error}}) {
      results[name]["median"] = median(*values);
      results[name]["max"] = std::ranges::max(*values);
    }
    results["l2_bias"] = result.l2_bias;
    results["l2_norm"] = result.l2_norm;
    results["share_outside_range"] = share_outside_range(result.tallies);
    models_.front().describe(results["model"]);
    results["per_sample"]["sample_index"] = result.sample_index;
    results["per_sample"]["loss"] = result.sample_loss;
    results["per_sample"]["l2_error"] = result.l2_error;
    results["per_sample"]["spectral_error"] = result.spectral_error;
  }

  const Context& context_;
  Split split_;
  std::optional<Dataset> dataset_;
  /// One for each study.
  std::vector<DeckModel> models_;
  std::vector<Problem> problems_;
};

const CommandEntry entry({.name = "evaluate",
                          .position = 40,
                          .summary = "compare a model with PG-LOD on a dataset's test split",
                          .sections = {"mesh.coarse", "problem", "well", "network.model",
                                       "network.outside_range", "train.split", "train.mixed", "evaluate"},
                          .run_with = {"train", "evaluate"},
                          .prepare = prepare<EvaluateJob>});

}  // namespace
}  // namespace nnlod
