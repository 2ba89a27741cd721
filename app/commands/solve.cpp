#include "commands/budget_report.hpp"
#include "commands/probe_report.hpp"
#include "jobs/comparison.hpp"
#include "jobs/stored_solutions.hpp"
#include "runner/command.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/warnings.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

ComparisonOptions options_of(const Deck& deck) {
  const auto saves = [&](const char* what) { return deck.contains("solve.save", what); };
  ComparisonOptions options{.methods_key = "solve.methods",
                            .further_cases = flow_cases(deck, deck_mesh(deck), "solve"),
                            .save_local_matrices = saves("local_matrices"),
                            .save_matrix = saves("matrix") || saves("matrix_market") || saves("petsc_binary"),
                            .save_fine = saves("fine"),
                            .save_face_flows = saves("face_flows"),
                            .reads_probes = true,
                            .measure_fine = saves("fine"),
                            .permeability = deck_permeability(deck)};
  // Lists have a fixed order, so that another order continues the file.
  std::vector<std::string> saved;
  if (options.save_local_matrices) saved.emplace_back("local_matrices");
  if (options.save_fine) saved.emplace_back("fine");
  if (options.save_matrix) saved.emplace_back("matrix");
  if (options.save_face_flows) saved.emplace_back("face_flows");
  options.settings = {{"solve.save", join(saved, " ")}, {"solve.flow_axes", axes_of(options.further_cases)}};
  return options;
}

class SolveJob : public Comparison {
 public:
  explicit SolveJob(const Context& context)
      : Comparison(context, "solve", "solution.h5", options_of(context.deck)), console_(context.console) {}

  Paths further_files() const override { return exported_matrices(input_.output / "matrices"); }

  void run(Report& report) override {
    Comparison::run(report);
    for (const Method& method : methods()) {
      const double rank_seconds = input_.world.sum(report.seconds[method.name()]);
      if (new_samples_ > 0)
        seconds_[method.name()] = rank_seconds / team_size_ / static_cast<double>(new_samples_);
    }
    input_.world.agree([&] {
      if (!input_.world.is_root()) return;
      const StoredSolutions stored(file(), mesh_);
      if (!times().empty()) report.results["times"] = times();
      for (std::size_t c = 0; c < cases().size(); ++c) summarize(stored, c, report.results);
      if (site_share_ && new_samples_ > 0) console_.print(site_share_note("nn", *site_share_));
      if (audit_note_) console_.print(*audit_note_);
      stored.export_matrices(input_.output / "matrices", deck().contains("solve.save", "matrix_market"),
                             deck().contains("solve.save", "petsc_binary"));
    });
  }

 private:
  /// The arrays whose means some method shows, each with its title.
  std::vector<std::pair<std::string, std::string>> column_titles(std::size_t position) const {
    std::vector<std::pair<std::string, std::string>> titles{{"fine_l2_error", "fine L2"},
                                                            {"energy_error", "energy"}};
    for (const Method& method : methods()) {
      for (const SolutionOutput& output : outputs(method, position)) {
        const std::pair entry(output.array.name, output.title);
        if (!output.title.empty() && std::ranges::count(titles, entry) == 0) titles.push_back(entry);
      }
    }
    return titles;
  }

  void summarize(const StoredSolutions& stored, std::size_t position, const Results& results) const {
    const Case& one = cases()[position];
    // Beside a method that stores its supplies, the others have those that the deck prescribes.
    const Budget prescribed = times().empty() && !all_methods(methods(), &MethodKind::has_cells)
                                  ? prescribed_terms(discretization(position), one.problem)
                                  : Budget();
    std::vector<MethodBudget> budgets;
    std::vector<Results> places;
    TextTable table{{"method"}};
    const auto titles = column_titles(position);
    for (const Method& method : methods()) {
      const std::string path = group_path(method, one);
      const Results all = results["methods"][method.name()];
      Results mine = one.name.empty() ? all : all["cases"][one.name];
      const std::vector<Supply> supplies = varying_supplies(one.problem, method.kind->has_cells);
      budgets.push_back({method.name(), stored.mean_budgets(path, discretization(position), supplies), mine});
      if (supplies.empty()) std::ranges::copy(prescribed, std::back_inserter(budgets.back().by_time[0]));
      places.push_back(mine);
      table.push_back({method.name()});
      const auto enter = [&](const std::string& title, Results place, std::optional<double> value) {
        if (table.size() == 2) table[0].push_back(title);
        table.back().push_back(figure_text(value));
        if (value) place = *value;
      };
      if (one.name.empty()) {
        enter("s/sample", mine["seconds_per_sample"],
              seconds_.empty() ? std::optional<double>() : seconds_.at(method.name()));
      }
      enter("L2 norm", mine["l2_norm"], stored.mean_norm(path));
      for (const Method& other : methods()) {
        const std::string name = other.name();
        enter("from " + name, mine["distance"][name],
              other.kind == method.kind ? std::optional<double>()
                                        : stored.mean_distance(path, group_path(other, one)));
      }
      for (const auto& [name, title] : titles)
        enter(title, mine[name], stored.mean(fmt::format("{}/{}", path, name)));
    }
    console_.print(fmt::format("{}means over {} sample{}{}; distances are relative",
                               one.name.empty() ? "" : "\ncase " + one.name + ": ", stored.samples(),
                               stored.samples() == 1 ? "" : "s",
                               times().empty() ? "" : fmt::format(" and {} times", times().size())));
    console_.table(table);
    comment_on_bounds(stored, one);
    report_probes(*this, stored, position, places, console_);
    report_budgets(budgets, times(), console_);
  }

  void comment_on_bounds(const StoredSolutions& stored, const Case& one) const {
    const std::string path = group_path(Method{}, one);
    const std::vector<double> lower = stored.numbers(path + "/effective_permeability_lower");
    if (!lower.empty()) {
      const auto warning = bounds_warning(stored.numbers(path + "/effective_permeability_upper"), lower);
      if (warning) input_.warn((one.name.empty() ? "" : "case " + one.name + ": ") + *warning);
    } else if (!methods()[0].kind->has_cells &&
               stored.mean(group_path(methods()[0], one) + "/effective_permeability")) {
      console_.print(
          "this effective permeability approximates the upper bound; fem adds the lower bound, and the best "
          "estimate");
    }
  }

  const Console& console_;
  /// Per method, the time that a team took for a sample; empty if this run solved none.
  std::map<std::string, double> seconds_;
};

const CommandEntry solve_entry({.name = "solve",
                                .position = 50,
                                .summary = "solve a few samples by each method, and compare them",
                                .sections = solving_sections({"solve", "probe", "box"}),
                                .writes = {"solution.h5"},
                                .run_with = {"solve"},
                                .saves_on_signal = true,
                                .prepare = prepare<SolveJob>});

}  // namespace
}  // namespace nnlod
