#include "io/durable_file.hpp"
#include "runner/command.hpp"
#include "study/comparison/comparison.hpp"
#include "study/comparison/stored_solutions.hpp"
#include "study/keys/campaign_keys.hpp"
#include "study/keys/discretization_keys.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr int max_values = 20;

void declare(KeyTable& keys) {
  keys.integer(
          "sweep.coarse", "",
          "Counts of elements along x. The other axes follow in proportion, and `mesh.cells` stays as it is, "
          "so that every mesh gets the same fields.")
      .list(1, max_values)
      .range(1, 1e7);
  keys.integer("sweep.layers", "", "Values of `lod.layers`.").list(1, max_values).range(1, 256);
  keys.number("sweep.variance", "",
              "Values of `field.variance`. Several of these lists give all their combinations.")
      .list(1, max_values)
      .at_least(0);
  keys.choice("sweep.methods", "lod", {"fem", "lod", "nn"},
              "The methods to measure against `fem`, which always runs.")
      .list();
  keys.integer("sweep.samples", "1", "How many samples each point solves.").range(1, max_samples);
  declare_first_sample(keys, "sweep");
}

const KeyGroup group(120, "sweep", declare);

/// One combination of the swept values.
struct SweepPoint {
  Deck deck;
  std::string label;
};

std::string scaled_coarse_mesh(const Deck& deck, const std::string& along_x) {
  const std::vector<Index> coarse = deck.integers("mesh.coarse");
  std::vector<std::string> counts;
  for (std::size_t axis = 0; axis < coarse.size(); ++axis) {
    const Index scaled = coarse[axis] * parse_integer(along_x);
    if (scaled % coarse[0] != 0 || deck.integers("mesh.cells")[axis] % (scaled / coarse[0]) != 0) {
      throw deck.error(
          "sweep.coarse",
          fmt::format("{} gives {:g} elements along {}, which do not divide mesh.cells; change either",
                      along_x, 1.0 * scaled / coarse[0], "xyz"[axis]));
    }
    counts.push_back(std::to_string(scaled / coarse[0]));
  }
  return join(counts, " ");
}

std::vector<SweepPoint> sweep_points(const Deck& deck) {
  deck_mesh(deck);
  std::vector<SweepPoint> points{
      {deck.with("mesh.cells", join(deck.texts("mesh.cells"), " "), "sweep"), "sweep"}};
  for (const auto& [name, target] :
       {std::pair("variance", "sweep.field.variance"), {"layers", "lod.layers"}, {"coarse", "mesh.coarse"}}) {
    const std::string key = std::string("sweep.") + name;
    if (!deck.has(key)) continue;
    const std::vector<std::string> values = deck.texts(key);
    if (std::set(values.begin(), values.end()).size() < values.size())
      throw deck.error(key, "a value is repeated; give each once");
    std::vector<SweepPoint> combined;
    for (const SweepPoint& point : points) {
      for (const std::string& value : values) {
        combined.push_back(
            {point.deck.with(target, key == "sweep.coarse" ? scaled_coarse_mesh(deck, value) : value, key),
             fmt::format("{}-{}{}", point.label, name, value)});
      }
    }
    points = std::move(combined);
  }
  if (points[0].label == "sweep")
    throw InputError("sweep: nothing to vary; give sweep.coarse, sweep.layers or sweep.variance");
  return points;
}

/// Each point is a comparison with a solution file of its own, so a sweep continues, and takes more points.
class SweepJob : public Job {
 public:
  explicit SweepJob(const Context& context) : context_(context) {
    ComparisonOptions options{
        .methods = listed_methods(context.deck, "sweep.methods"), .measure_fine = true, .save_seconds = true};
    if (!options.has(Method::Kind::fem))
      options.methods.insert(options.methods.begin(), Method::parse("fem"));
    std::vector<std::string> names;
    for (const Method& method : options.methods) names.push_back(method.name());
    for (const SweepPoint& point : sweep_points(context.deck)) {
      Context& own = contexts_.emplace_back(context);
      own.deck = point.deck;
      for (const auto& [key, value] : point.deck.settings({"mesh", "lod", "field"}))
        own.resolved[key] = value;
      comparisons_.emplace_back(own, "sweep", context.output / (point.label + ".h5"), options,
                                std::vector<Case>{}, Settings{{"sweep.methods", join(names, " ")}});
    }
  }

  Needs needs() const override {
    Needs all;
    for (const Comparison& comparison : comparisons_) {
      const Needs one = comparison.needs();
      all = {std::max(all.memory, one.memory), all.disk + one.disk};
    }
    return all;
  }

  std::vector<std::filesystem::path> further_files() const override {
    std::vector<std::filesystem::path> files{context_.output / "sweep.csv"};
    for (const Comparison& comparison : comparisons_) files.push_back(comparison.file());
    return files;
  }

  void run(Report& report) override {
    for (Comparison& comparison : comparisons_) comparison.run(report.seconds);
    context_.world.agree([&] {
      if (!context_.world.is_root()) return;
      for (std::size_t p = 0; p < comparisons_.size(); ++p)
        tabulate(contexts_[p].deck, comparisons_[p], report.results["points"].append());
      write_text_atomically(context_.output / "sweep.csv", csv_);
    });
    context_.console.print("means over the samples; errors are relative to fem");
    context_.console.table(without_empty_columns(table_));
  }

 private:
  static constexpr std::array<const char*, 4> figures{"l2_error", "fine_l2_error", "energy_error", "seconds"};

  void tabulate(const Deck& deck, const Comparison& comparison, const Results& point) {
    const Mesh& mesh = comparison.mesh();
    const StoredSolutions stored(comparison.file(), mesh);
    const double element_size = mesh.spacing(mesh.elements())[0];
    const std::string variance = deck.settings({"field"})["field.variance"];
    point["file"] = comparison.file().filename().string();
    point["coarse"] = deck.integers("mesh.coarse");
    point["H"] = element_size;
    point["layers"] = deck.integer("lod.layers");
    if (const std::optional<double> number = to_decimal(variance)) point["variance"] = *number;
    point["samples"] = stored.samples();
    for (const std::string& case_name : comparison.case_names()) {
      for (const Method& method : comparison.options().methods) {
        const std::string path = group_path(method.name(), case_name);
        const std::array<std::optional<double>, 4> values{
            method.kind == Method::Kind::fem ? std::optional<double>()
                                             : stored.mean_distance(path, group_path("fem", case_name)),
            stored.mean(path + "/fine_l2_error"), stored.mean(path + "/energy_error"),
            stored.mean(path + "/seconds")};
        const Results of_method = point["methods"][method.name()];
        add_row(
            {join(deck.texts("mesh.coarse"), "x"), fmt::format("{:g}", element_size), deck.text("lod.layers"),
             to_decimal(variance) ? variance : "-", case_name.empty() ? "-" : case_name, method.name()},
            values, case_name.empty() ? of_method : of_method["cases"][case_name]);
      }
    }
  }

  void add_row(std::vector<std::string> cells, const std::array<std::optional<double>, 4>& values,
               const Results& results) {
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
  std::deque<Context> contexts_;
  std::deque<Comparison> comparisons_;
  TextTable table_{{"coarse", "H", "layers", "variance", "case", "method", figures[0], figures[1], figures[2],
                    figures[3]}};
  std::string csv_ = join(table_[0], ",") + "\n";
};

const CommandEntry entry(
    {.name = "sweep",
     .position = 70,
     .summary = "vary H, the layers or the variance, and tabulate errors and times against fem",
     .sections = {"mesh", "lod", "field", "problem", "well", "case", "network.model", "network.outside_range",
                  "sweep", "parallel", "checkpoint"},
     .writes = {"sweep.csv"},
     .run_with = {"sweep"},
     .saves_on_signal = true,
     .prepare = prepare<SweepJob>});

}  // namespace
}  // namespace nnlod
