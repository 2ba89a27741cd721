#include "runner/command.hpp"
#include "study/comparison/comparison.hpp"
#include "study/comparison/stored_solutions.hpp"
#include "study/keys/campaign_keys.hpp"
#include "study/keys/discretization_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

void declare(KeyTable& keys) {
  keys.integer("solve.samples", "1", "How many samples to solve.").range(1, max_samples);
  declare_first_sample(keys, "solve");
  keys.choice("solve.methods", "lod", {"fem", "lod", "nn"}, "The methods, which all get the same samples.")
      .list();
  keys.choice("solve.save", "", {"local_matrices", "fine", "matrix", "matrix_market", "petsc_binary"},
              "What to store beside the coarse solutions. The last two also write the coarse matrix into the "
              "folder `matrices`.")
      .list(0);
  declare_flow_axes(keys, "solve");
}

const KeyGroup group(100, "solve", declare);

class SolveJob : public Job {
 public:
  explicit SolveJob(const Context& context)
      : context_(context),
        flows_(flow_cases(context.deck, deck_mesh(context.deck), "solve")),
        comparison_(context, "solve", context.output / "solution.h5", options(), flows_, settings()) {}

  Needs needs() const override { return comparison_.needs(); }

  std::vector<std::filesystem::path> further_files() const override { return exported_matrices(matrices()); }

  void run(Report& report) override {
    comparison_.describe(report.results);
    const Index computed = comparison_.run(report.seconds);
    for (const Method& method : comparison_.options().methods) {
      const double rank_seconds = context_.world.sum(report.seconds[method.name()]);
      if (computed > 0)
        seconds_[method.name()] = rank_seconds / comparison_.team_size() / static_cast<double>(computed);
    }
    context_.world.agree([&] {
      if (!context_.world.is_root()) return;
      const StoredSolutions stored(comparison_.file(), comparison_.mesh());
      report.results["samples"] = stored.samples();
      for (const std::string& name : comparison_.case_names()) summarize(stored, name, report.results);
      if (saves("matrix_market") || saves("petsc_binary"))
        stored.export_matrices(matrices(), saves("matrix_market"), saves("petsc_binary"));
    });
  }

 private:
  std::filesystem::path matrices() const { return context_.output / "matrices"; }
  bool saves(const std::string& what) const { return context_.deck.contains("solve.save", what); }

  ComparisonOptions options() const {
    return {.methods = listed_methods(context_.deck, "solve.methods"),
            .save_local_matrices = saves("local_matrices"),
            .save_matrix = saves("matrix") || saves("matrix_market") || saves("petsc_binary"),
            .save_fine = saves("fine"),
            .measure_fine = saves("fine")};
  }

  /// Lists in a fixed order, so that another order continues the file.
  Settings settings() const {
    const ComparisonOptions chosen = options();
    std::vector<std::string> methods, saved, axes;
    for (const Method& method : chosen.methods) methods.push_back(method.name());
    if (chosen.save_local_matrices) saved.emplace_back("local_matrices");
    if (chosen.save_fine) saved.emplace_back("fine");
    if (chosen.save_matrix) saved.emplace_back("matrix");
    for (const Case& flow : flows_) axes.emplace_back(1, flow.name.back());
    return {{"solve.methods", join(methods, " ")},
            {"solve.save", join(saved, " ")},
            {"solve.flow_axes", join(axes, " ")}};
  }

  void summarize(const StoredSolutions& stored, const std::string& case_name, const Results& results) const {
    const std::vector<Method>& methods = comparison_.options().methods;
    TextTable table{{"method"}};
    for (const Method& method : methods) {
      const std::string path = group_path(method.name(), case_name);
      const Results all = results["methods"][method.name()];
      Results mine = case_name.empty() ? all : all["cases"][case_name];
      table.push_back({method.name()});
      const auto enter = [&](const std::string& title, Results place, std::optional<double> value) {
        if (table.size() == 2) table[0].push_back(title);
        table.back().push_back(figure_text(value));
        if (value) place = *value;
      };
      if (case_name.empty()) {
        enter("s/sample", mine["seconds_per_sample"],
              seconds_.empty() ? std::optional<double>() : seconds_.at(method.name()));
      }
      enter("L2 norm", mine["l2_norm"], stored.mean_norm(path));
      for (const Method& other : methods) {
        const std::string name = other.name();
        enter("from " + name, mine["distance"][name],
              other.kind == method.kind ? std::optional<double>()
                                        : stored.mean_distance(path, group_path(name, case_name)));
      }
      for (const auto& [title, name] : {std::pair("fine L2", "fine_l2_error"),
                                        {"energy", "energy_error"},
                                        {"effective permeability", "effective_permeability"},
                                        {"localization", "localization_indicator"}}) {
        enter(title, mine[name], stored.mean(path + "/" + name));
      }
    }
    context_.console.print(fmt::format("{}means over {} sample{}; distances are relative",
                                       case_name.empty() ? "" : "case " + case_name + ": ", stored.samples(),
                                       stored.samples() == 1 ? "" : "s"));
    context_.console.table(without_empty_columns(table));
  }

  const Context& context_;
  std::vector<Case> flows_;
  Comparison comparison_;
  /// Per method, the time that a team took for a sample; empty if this run solved none.
  std::map<std::string, double> seconds_;
};

const CommandEntry entry({.name = "solve",
                          .position = 50,
                          .summary = "solve a few samples by each method, and compare them",
                          .sections = {"mesh", "lod", "field", "problem", "well", "case", "network.model",
                                       "network.outside_range", "solve", "parallel", "checkpoint"},
                          .writes = {"solution.h5"},
                          .run_with = {"solve"},
                          .saves_on_signal = true,
                          .prepare = prepare<SolveJob>});

}  // namespace
}  // namespace nnlod
