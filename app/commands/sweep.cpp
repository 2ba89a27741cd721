#include <deque>

#include "io/durable_file.hpp"
#include "jobs/comparison.hpp"
#include "jobs/stored_solutions.hpp"
#include "jobs/sweep_points.hpp"
#include "runner/command.hpp"
#include "study/continued_deck.hpp"
#include "study/keys/discretization_keys.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Each point is a comparison with a solution file of its own, so a sweep continues, and takes more points.
class SweepJob : public Job {
 public:
  explicit SweepJob(const Context& context)
      : context_(context), is_wide_(context.deck.has("sweep.refine") || context.deck.has("sweep.flow_axes")) {
    ComparisonOptions options{
        .methods_key = "sweep.methods",
        .adds_reference = true,
        .further_cases = flow_cases(context.deck, deck_mesh(context.deck), "sweep"),
        .measure_fine = true,
        .save_seconds = true,
        .permeability = is_wide_ ? PermeabilityDetail::bounds : PermeabilityDetail::upper};
    if (!options.further_cases.empty()) options.settings["sweep.flow_axes"] = axes_of(options.further_cases);
    for (const SweepPoint& point : sweep_points(context.deck)) {
      JobInput own = context;
      const std::filesystem::path file = context.output / (point.label + ".h5");
      own.deck = context.overwrite
                     ? point.deck
                     : continued_deck(point.deck, read_stored_deck(file, context.world), file, context.world);
      for (const auto& [key, value] :
           own.deck.resolved({"mesh", "lod", "field", "problem", "network.outside_range"}))
        own.resolved[key] = value;
      comparisons_.emplace_back(own, "sweep", point.label + ".h5", options);
    }
  }

  Paths inputs() const override { return comparisons_[0].inputs(); }
  void open() override { std::ranges::for_each(comparisons_, &Job::open); }
  void check_ahead(const Paths& awaited) override {
    for (Comparison& comparison : comparisons_) comparison.check_ahead(awaited);
  }

  Needs needs() const override {
    Needs all;
    for (const Comparison& comparison : comparisons_) all = all.then(comparison.needs());
    return all;
  }

  Paths further_files() const override {
    Paths files{context_.output / "sweep.csv"};
    for (const Comparison& comparison : comparisons_) files.push_back(comparison.file());
    return files;
  }

  void run(Report& report) override {
    Report of_points{{}, report.seconds};
    for (Comparison& comparison : comparisons_) comparison.run(of_points);
    report.seconds = of_points.seconds;
    report.chosen = of_points.chosen;
    context_.world.agree([&] {
      if (!context_.world.is_root()) return;
      add_header();
      for (std::size_t i = 0; i < comparisons_.size(); ++i)
        tabulate(comparisons_[i], comparisons_[finest_beside(i)], report.results["points"].append());
      write_text_atomically(context_.output / "sweep.csv", csv_);
    });
    context_.console.print("means over the samples; errors are relative to " +
                           comparisons_[0].methods()[0].name());
    context_.console.table(table_);
  }

 private:
  using Figures = std::vector<std::optional<double>>;
  /// Those after the first four are the further columns.
  static constexpr std::array figures{
      "l2_error", "fine_l2_error",    "energy_error",           "seconds",
      "refine",   "refinement_error", "effective_permeability", "effective_permeability_lower"};
  std::size_t figure_count() const { return is_wide_ ? figures.size() : 4; }

  void add_header() {
    table_ = {{"coarse", "H", "layers", "variance", "case", "method"}};
    table_[0].insert(table_[0].end(), figures.begin(), figures.begin() + figure_count());
    csv_ = join(table_[0], ",") + "\n";
  }

  /// The point that differs from this one in `mesh.refine` alone, and has the largest.
  std::size_t finest_beside(std::size_t point) const {
    const std::vector<Index> refines = context_.deck.integers("sweep.refine");
    if (refines.empty()) return point;
    return point - point % refines.size() + (std::ranges::max_element(refines) - refines.begin());
  }

  void tabulate(const Comparison& comparison, const Comparison& finest, const Results& point) {
    const Deck& deck = comparison.deck();
    const Mesh& mesh = comparison.mesh();
    const StoredSolutions stored(comparison.file(), mesh);
    const StoredSolutions stored_finest(finest.file(), mesh);
    const double element_size = mesh.size_of({})[0];
    const std::string variance = deck.settings({"field"})["field.variance"];
    point["file"] = comparison.file().filename().string();
    point["coarse"] = deck.integers("mesh.coarse");
    point["H"] = element_size;
    point["layers"] = deck.integer("lod.layers");
    if (const std::optional<double> number = to_decimal(variance)) point["variance"] = *number;
    point["refine"] = mesh.refine;
    point["samples"] = stored.samples();
    for (const Case& one : comparison.cases()) {
      for (const Method& method : comparison.methods()) {
        const std::string path = group_path(method, one);
        const std::string exact = group_path(comparison.methods()[0], one);
        Figures values{path == exact ? std::optional<double>() : stored.mean_distance(path, exact),
                       stored.mean(path + "/fine_l2_error"), stored.mean(path + "/energy_error"),
                       stored.mean(path + "/seconds")};
        if (is_wide_) {
          const bool is_reference = &finest == &comparison;
          values.insert(
              values.end(),
              {mesh.refine, is_reference ? values[0] : stored.mean_distance(path, stored_finest, exact),
               stored.mean(path + "/effective_permeability"),
               stored.mean(path + "/effective_permeability_lower")});
        }
        const Results of_method = point["methods"][method.name()];
        add_row(
            {join(deck.texts("mesh.coarse"), "x"), fmt::format("{:g}", element_size), deck.text("lod.layers"),
             to_decimal(variance) ? variance : "-", one.name.empty() ? "-" : one.name, method.name()},
            values, one.name.empty() ? of_method : of_method["cases"][one.name]);
      }
    }
  }

  void add_row(std::vector<std::string> cells, const Figures& values, const Results& results) {
    if (std::none_of(values.begin(), values.end(), [](const auto& value) { return value.has_value(); }))
      return;
    std::vector<std::string> fields = cells;
    std::replace(fields.begin(), fields.end(), std::string("-"), std::string());
    for (std::size_t i = 0; i < values.size(); ++i) {
      const std::optional<double> value = values[i];
      cells.push_back(figure_text(value));
      fields.push_back(value ? number_text(*value) : "");
      if (value) results[figures[i]] = *value;
    }
    table_.push_back(cells);
    csv_ += join(fields, ",") + "\n";
  }

  const Context& context_;
  /// Whether the table has the further columns, on the fine mesh and the flow cells.
  bool is_wide_;
  std::deque<Comparison> comparisons_;
  TextTable table_;
  std::string csv_;
};

const CommandEntry sweep_entry(
    {.name = "sweep",
     .position = 70,
     .summary = "tabulate errors and times while the meshes, lod.layers or the variance vary",
     .sections = solving_sections({"sweep"}),
     .writes = {"sweep.csv"},
     .run_with = {"sweep"},
     .saves_on_signal = true,
     .prepare = prepare<SweepJob>});

}  // namespace
}  // namespace nnlod
