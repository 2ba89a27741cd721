#include "jobs/upscaling.hpp"
#include "runner/command.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

class UpscaleJob : public Upscaling {
 public:
  explicit UpscaleJob(const Context& context) : Upscaling(context), console_(context.console) {}

  void run(Report& report) override {
    Upscaling::run(report);
    report.results["blocks"] = input_.deck.integers("upscale.blocks");
    TextTable table{{"along", "permeability", "lower bound", "upper bound", "largest ratio", "over 10% apart",
                     "without a path"}};
    for (const UpscaledAxis& axis : axes_) {
      const std::string name{"xyz"[table.size() - 1]};
      table.push_back({name, figure_text(axis.value), figure_text(axis.lower), figure_text(axis.upper),
                       figure_text(axis.widest), std::to_string(axis.far_apart),
                       std::to_string(axis.closed)});
      const Results results = report.results["axes"][name];
      results["permeability"] = axis.value;
      results["permeability_upper"] = axis.upper;
      results["permeability_lower"] = axis.lower;
      results["largest_ratio"] = axis.widest;
      results["blocks_far_apart"] = axis.far_apart;
      results["blocks_without_path"] = axis.closed;
    }
    console_.print(
        fmt::format("{} holds {} sample{} on {} blocks; geometric means over the blocks, and counts of them",
                    file().string(), samples_, samples_ == 1 ? "" : "s",
                    join(input_.deck.texts("upscale.blocks"), " x ")));
    console_.table(table);
    if (const Index held = field_.sample_count().value_or(0);
        held > samples_ && !input_.deck.given("upscale.samples"))
      console_.print(
          fmt::format("field.file holds {0} realizations; upscale.samples = {0} takes them all", held));
  }

 private:
  const Console& console_;
};

const CommandEntry upscale_entry(
    {.name = "upscale",
     .position = 65,
     .summary = "find the permeability of coarse blocks, and write them as a grid",
     .sections = {"mesh", "field", "problem.extrapolate", "upscale", "parallel", "checkpoint"},
     .writes = {"upscaled.h5"},
     .run_with = {"upscale"},
     .saves_on_signal = true,
     .prepare = prepare<UpscaleJob>});

}  // namespace
}  // namespace nnlod
