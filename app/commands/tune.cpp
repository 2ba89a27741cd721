#include <fmt/format.h>

#include <numeric>

#include "deck/deck_input.hpp"
#include "jobs/training_job.hpp"
#include "jobs/tuning_plan.hpp"
#include "runner/command.hpp"
#include "study/keys/mesh_keys.hpp"
#include "study/solvers.hpp"
#include "text/strings.hpp"
#include "training/evaluation.hpp"
#include "training/payback.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

/// A model whose solutions are further than this from PG-LOD's is not stored, unless the tolerance allows it.
constexpr double largest_distance = 0.03;
/// Beside the field: the network with its optimizer, and the data of the last round in 3D.
constexpr double working_bytes = 2e8, file_bytes = 2e8;

/// Makes model.h5 for the deck's fields, by rounds of the commands `generate` and `train` in a folder of its
/// own. Each of those continues where it was stopped, and so does the whole.
class TuneJob : public Job {
 public:
  explicit TuneJob(const Context& context)
      : context_(context),
        file_(context.output / "model.h5"),
        work_(context.output / "model.h5.work"),
        field_(context, deck_mesh(context.deck)),
        checked_(context, {{&nn_method}}, deck_cases(context, deck_mesh(context.deck), {})),
        plan_(context.deck),
        settings_(tuning_settings(context.deck)) {}

  void open() override {
    context_.world.agree([&] {
      is_done_ = !context_.overwrite && fs::exists(file_);
      if (is_done_) require_same_settings(file_, stored_tuning_settings(file_), settings_);
    });
  }
  Needs needs() const override {
    return {field_.memory() + exact_source_bytes(plan_.window, PatchPath::automatic) + working_bytes,
            file_bytes};
  }
  bool extends_its_files() const override { return !is_done_; }

  void run(Report& report) override {
    if (is_done_) return context_.console.print("model.h5 is already made for this deck");
    context_.console.print(plan_.initial_model
                               ? fmt::format("tuning {} on fields of this study", *plan_.initial_model)
                               : "training a new network on fields of this study");
    prepare_windows();
    const double tolerance = context_.deck.number("tune.tolerance");
    std::size_t best = 0;
    std::vector<double> distances;
    for (std::size_t round = 0; round < plan_.rounds.size(); ++round) {
      generate(round, report.seconds);
      train(round, report.seconds);
      distances.push_back(held_out_distance(round, report.seconds));
      context_.console.print(fmt::format("round {}: on held-out fields, solutions are {:.2f}% from PG-LOD's",
                                         round + 1, 100 * distances[round]));
      if (!(distances[best] < distances[round])) best = round;
      if (distances[round] <= tolerance) break;
    }
    if (!(distances[best] <= std::max(tolerance, largest_distance))) {
      throw Error(
          "on these fields the network stays {:.1f}% from PG-LOD, so no model is stored; use the method fem "
          "or lod, or "
          "give `generate` and `train` more data and time",
          100 * distances[best]);
    }
    report.results["initial_model"] = plan_.initial_model.value_or("none");
    report.results["distances"] = distances;
    report.results["distance"] = distances[best];
    report_payback(store(best, distances.size()), plan_.rounds[distances.size() - 1].windows.end,
                   report.results);
  }

 private:
  fs::path folder(std::size_t round) const { return work_ / fmt::format("round-{}", round + 1); }
  fs::path windows_file() const { return work_ / "fields.h5"; }

  /// Work that was begun for another deck is dropped.
  void prepare_windows() const {
    Settings wanted = field_.settings();
    wanted.insert(settings_.begin(), settings_.end());
    bool is_begun = false;
    context_.world.agree([&] {
      if (!context_.world.is_root()) return;
      fs::remove(file_);
      is_begun =
          fs::exists(windows_file()) && read_header(Hdf5Reader(windows_file())).provenance.settings == wanted;
      if (!is_begun) fs::remove_all(work_);
      for (std::size_t round = 0; round < plan_.rounds.size(); ++round) fs::create_directories(folder(round));
    });
    if (!context_.world.any(is_begun)) plan_.write_windows(windows_file(), field_, wanted, context_.world);
  }

  void run_command(const std::string& name, Settings keys, std::size_t round, PhaseSeconds& seconds) const {
    const PhaseTimer timer(seconds, name);
    const Command& command = find_command(name);
    keys["checkpoint.interval"] = context_.deck.text("checkpoint.interval");
    const KeyTable& table = context_.deck.keys();
    const Deck deck = Deck(table, {}, parse_keys(table, keys, "tune"), folder(round)).seen_from(name);
    Console silent(context_.world.is_root(), true);
    const Context context{{{context_.world, deck, context_.warn},
                           deck.resolved(command.sections),
                           folder(round),
                           false,
                           context_.quiet},
                          silent,
                          {}};
    const std::unique_ptr<Job> job = command.prepare(context);
    job->open();
    Report unused;
    job->run(unused);
  }

  void generate(std::size_t round, PhaseSeconds& seconds) const {
    Settings keys = plan_.generate_keys(windows_file());
    keys["generate.first_sample"] = std::to_string(plan_.rounds[round].windows.begin);
    keys["generate.samples"] = std::to_string(plan_.rounds[round].windows.size());
    run_command("generate", keys, round, seconds);
  }

  Paths datasets(std::size_t last) const {
    Paths files;
    for (std::size_t round = 0; round <= last; ++round) files.push_back(folder(round) / "dataset.h5");
    return files;
  }

  SplitShares split(std::size_t round) const {
    constexpr double validation = TuningPlan::validation_windows, test = TuningPlan::test_windows;
    return {static_cast<double>(plan_.rounds[round].windows.end) - validation - test, validation, test};
  }

  void train(std::size_t round, PhaseSeconds& seconds) const {
    Settings keys{{"train.split", fmt::format("{} {} {}", split(round)[0], split(round)[1], split(round)[2])},
                  {"train.epochs", std::to_string(plan_.rounds[round].epochs)},
                  {"train.learning_rate", fmt::format("{}", plan_.rounds[round].learning_rate)},
                  {"train.keep_state", "false"}};
    for (const fs::path& file : datasets(round)) keys["train.dataset"] += in_quotes(file.string()) + " ";
    if (round > 0) {
      keys["train.initial_model"] = in_quotes((folder(round - 1) / "model.h5").string());
    } else if (plan_.initial_model) {
      keys["train.initial_model"] = *plan_.initial_model;
    }
    run_command("train", keys, round, seconds);
  }

  /// For a unit source, in L2: the mean over the test windows, relative to their mean solution.
  double held_out_distance(std::size_t round, PhaseSeconds& seconds) const {
    std::optional<Dataset> dataset;
    std::shared_ptr<const Model> model;
    context_.world.agree([&] {
      dataset.emplace(datasets(round), split(round), false);
      model = std::make_shared<const Model>(read_model(Hdf5Reader(folder(round) / "model.h5")));
    });
    const auto candidate = [&](std::size_t) {
      return Candidate{make_network_source(model, plan_.window), {}};
    };
    PhaseSeconds unused;
    const PhaseTimer timer(seconds, "evaluate");
    const Evaluation found =
        evaluate(context_.world, dataset.value(), dataset.value().samples(Split::test), candidate, unused);
    const double sum = std::accumulate(found.l2_error.begin(), found.l2_error.end(), 0.0);
    const double distance = sum / static_cast<double>(found.l2_error.size()) / found.l2_norm;
    return context_.world.max(std::isnan(distance) ? INFINITY : distance);
  }

  /// Returns the processor seconds of all rounds' training.
  double store(std::size_t best, std::size_t rounds) const {
    TrainingCost cost;
    context_.world.agree([&] {
      if (!context_.world.is_root()) return;
      for (std::size_t round = 0; round < rounds; ++round) {
        const TrainingCost own = read_training_cost(Hdf5Reader(folder(round) / "model.h5"));
        cost = {cost.seconds + own.seconds, own.data_patches};
      }
      Model model = read_model(Hdf5Reader(folder(best) / "model.h5"));
      model.provenance = {to_text(context_.resolved), settings_};
      model.trained_on = to_text(field_.settings());
      write_checkpoint(file_, model, cost, nullptr);
      // On a network file system, a file that is still open keeps its folder.
      std::error_code ignored;
      fs::remove_all(work_, ignored);
    });
    return context_.world.max(cost.seconds);
  }

  void report_payback(double training_seconds, Index windows, const Results& results) const {
    const StudyInput input{context_.world,
                           context_.deck.with("network.model", in_quotes(file_.string()), "tune"),
                           context_.warn};
    Solvers solvers(input, {{&nn_method}}, checked_.cases());
    solvers.open();
    solvers.describe(results);
    const Payback payback{solvers.modelled_seconds({&nn_method}), solvers.modelled_seconds({}),
                          plan_.data_seconds(windows), training_seconds};
    report_payback_figures(payback, results["payback"]);
    context_.console.print("model.h5 is stored; by the model of costs, " + payback.text());
  }

  const Context& context_;
  fs::path file_, work_;
  DeckField field_;
  /// Refuses a deck that `nn` cannot solve.
  Solvers checked_;
  TuningPlan plan_;
  Settings settings_;
  bool is_done_ = false;
};

const CommandEntry tune_entry({.name = "tune",
                               .position = 45,
                               .summary = "generate data and train a network for the deck's mesh and fields",
                               .sections = {"mesh", "lod", "field", "problem", "time", "well", "fixed",
                                            "leakage", "case", "tune", "checkpoint"},
                               .writes = {"model.h5"},
                               .saves_on_signal = true,
                               .prepare = prepare<TuneJob>});

}  // namespace
}  // namespace nnlod
