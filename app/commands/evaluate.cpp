#include "io/hash.hpp"
#include "jobs/training_job.hpp"
#include "runner/command.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/network_keys.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/keys/site_keys.hpp"
#include "study/model_choice.hpp"
#include "study/resources.hpp"
#include "study/training_fields.hpp"
#include "study/warnings.hpp"
#include "training/action_probes.hpp"
#include "training/evaluation.hpp"
#include "training/payback.hpp"

namespace nnlod {
namespace {

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

class EvaluateJob : public Job {
 public:
  explicit EvaluateJob(const Context& context)
      : context_(context), split_(static_cast<Split>(context.deck.position("evaluate.split"))) {
    if (awaits_model(context.deck)) {
      throw context.deck.error("network.model",
                               "the output folder has no model.h5; run `train` first, or name a file, "
                               "`compact-2d`, `corrected-2d` or `compact-3d`");
    }
  }

  Paths inputs() const override {
    Paths files = dataset_files(context_.deck, "evaluate.dataset");
    files.push_back(model_path(context_.deck, "network.model"));
    return files;
  }

  void check_ahead(const Paths& awaited) override {
    if (std::ranges::count(awaited, inputs().back()) == 0)
      DeckModel(context_).require_fit(deck_discretization(context_.deck));
  }

  void open() override {
    dataset_.emplace(open_dataset(context_, "evaluate.dataset"));
    if (dataset_->samples(split_).empty()) {
      throw context_.deck.error(
          "evaluate.split",
          "that part holds no sample; generate more samples, change train.split, or choose `all`");
    }
    model_.emplace(context_);
    // Exact patches would flatter the network.
    if (!context_.deck.given("network.outside_range")) model_->outside_range = OutsideRange::predict;
    choose_samples(dataset_.value(), *model_->model);
    for (const Dataset::Study& study : dataset_->studies()) {
      const Discretization& own = study.discretization;
      model_->require_fit(own);
      problems_.push_back(problem_on(own));
      const Index elements = own.mesh.elements().count();
      const double values = 8.0 * elements * own.row_length() + own.mesh.cells().count();
      needs_ = needs_.then({sizeof(double) * values + model_->memory(own, elements)});
    }
  }

  Needs needs() const override { return needs_; }

  void run(Report& report) override {
    const auto candidate = [&](std::size_t study) {
      return Candidate{model_.value().source(dataset_.value().studies()[study].discretization),
                       problems_[study]};
    };
    const Evaluation result = evaluate(context_.world, dataset_.value(), samples_, candidate, report.seconds);
    write_results(result, report.results);
    const auto figure = [](double value) { return fmt::format("{:.2e}", value); };
    context_.console.table(
        {{"samples", "loss", "L2 error", "(max)", "spectral error", "(max)", "L2 bias", "L2 norm"},
         {std::to_string(result.sample_index.size()), figure(result.loss), figure(median(result.l2_error)),
          figure(std::ranges::max(result.l2_error)), figure(median(result.spectral_error)),
          figure(std::ranges::max(result.spectral_error)), figure(result.l2_bias), figure(result.l2_norm)}});
    for (const std::string& warning : method_warnings("nn", result.tallies)) context_.warn(warning);
    if (context_.deck.boolean("evaluate.timing")) report_payback(report);
  }

 private:
  /// Those of the split; but unless that is named for them, none that the model was trained on.
  void choose_samples(const Dataset& dataset, const Model& model) {
    samples_ = dataset.samples(split_);
    if (split_ == Split::training || split_ == Split::validation) return;
    const auto known = std::erase_if(
        samples_, [&](const Dataset::Sample& sample) { return model.was_trained_on(sample.field_checksum); });
    if (samples_.empty()) {
      throw context_.deck.error(
          "evaluate.split",
          "the model was trained on all of these fields; generate others, or ask for `training`");
    }
    if (known > 0)
      context_.warn(fmt::format("the model was trained on {} of these fields, which are left out", known));
    const auto has_setting = [&](const char* key, const std::string& value) {
      const auto found = model.provenance.settings.find(key);
      return found != model.provenance.settings.end() && found->second == value;
    };
    // A dataset that was generated again may differ by rounding.
    const auto is_own_dataset = [&] {
      return has_setting("train.dataset", "content " + hash_text(dataset.content_hash())) ||
             (dataset.studies().size() == 1 &&
              std::ranges::includes(dataset.studies()[0].settings, settings_from_text(model.trained_on)) &&
              read_training_cost(Hdf5Reader(inputs().back())).data_patches == dataset.patches(Split::all));
    };
    const bool is_own_test =
        split_ == Split::test && is_own_dataset() &&
        has_setting("train.split", context_.deck.settings({"train.split"}).at("train.split"));
    for (const Dataset::Study& study : dataset.studies()) {
      if (is_own_test || !has_unrecorded_fields(model, study.settings)) continue;
      throw context_.deck.error("evaluate.dataset",
                                std::string(unrecorded_fields_fault) +
                                    "; generate fields with another field.seed, or from another file");
    }
  }

  /// On the first sample.
  void report_payback(Report& report) {
    const PhaseTimer timer(report.seconds, "timing");
    const Dataset::Sample sample = samples_.front();
    const Discretization own = with_unique_solution(dataset_.value().discretization(sample));
    const bool is_root = context_.world.is_root();
    if (memory_shortage(context_.world, is_root ? payback_bytes(own) : 0))
      return context_.warn("fem does not fit in the memory of one rank here, so nothing is timed");
    context_.world.agree([&] {
      if (!is_root) return;
      const bool is_shipped = is_shipped_model_name(context_.deck.text("network.model"));
      try {
        const Payback payback = measure_payback(
            own, problems_[sample.study], dataset_.value().read_field(sample), model_.value().source(own),
            is_shipped ? TrainingCost() : read_training_cost(Hdf5Reader(inputs().back())));
        context_.console.print(payback.text());
        report_payback_figures(payback, report.results["payback"]);
      } catch (const Error& error) {
        context_.warn(std::string("nothing is timed: ") + error.what());
      }
    });
  }

  /// The mesh and the faces are the dataset's. The deck's data apply only to the same kind of faces.
  Problem problem_on(const Discretization& stored) const {
    const int dim = stored.mesh.dim;
    // A dataset knows no site, and the site's files need not fit its mesh.
    const auto is_set = [&](const char* key) { return context_.deck.has(key); };
    if (has_cell_boundaries(context_.deck) ||
        std::ranges::any_of(std::array{"mesh.active", "problem.source_file", "problem.well_table"}, is_set))
      return {};
    if (std::ssize(context_.deck.integers("mesh.coarse")) == dim &&
        deck_faces(context_.deck, dim) == stored.faces) {
      return deck_case(context_, stored.mesh).problem;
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
    model_.value().describe(results["model"]);
    results["per_sample"]["sample_index"] = result.sample_index;
    results["per_sample"]["loss"] = result.sample_loss;
    results["per_sample"]["l2_error"] = result.l2_error;
    results["per_sample"]["spectral_error"] = result.spectral_error;
  }

  const Context& context_;
  Split split_;
  std::optional<Dataset> dataset_;
  std::optional<DeckModel> model_;
  std::vector<Dataset::Sample> samples_;
  Needs needs_;
  /// One for each study.
  std::vector<Problem> problems_;
};

const CommandEntry evaluate_entry(
    {.name = "evaluate",
     .position = 40,
     .summary = "compare a trained network with PG-LOD on a dataset's test split",
     .sections = {"mesh.coarse", "problem", "well", "network.model", "network.outside_range",
                  "network.precision", "train.split", "train.mixed", "evaluate"},
     .run_with = {"train", "evaluate"},
     .prepare = prepare<EvaluateJob>});

}  // namespace
}  // namespace nnlod
