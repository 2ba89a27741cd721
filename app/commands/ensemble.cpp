#include "commands/ensemble_report.hpp"
#include "jobs/ensemble_job.hpp"
#include "jobs/ensemble_maps.hpp"
#include "runner/command.hpp"

namespace nnlod {
namespace {

class EnsembleCommand : public EnsembleJob {
 public:
  explicit EnsembleCommand(const Context& context)
      : EnsembleJob(context), console_(context.console), output_(context.output) {}

  Paths further_files() const override { return maps_in(output_); }

 private:
  void announce(const std::string& line) override { console_.print(line); }

  void conclude(EnsembleFile& file, const EnsembleGoal& goal, const Results& results) override {
    report_ensemble(file, console_, results);
    report_goal(file, goal, console_, results);
    write_maps(file, [&](const std::string& message) { console_.warn(message); });
  }

  Console& console_;
  std::filesystem::path output_;
};

const CommandEntry ensemble_entry({.name = "ensemble",
                                   .position = 60,
                                   .summary = "estimate the statistics of the solution by Monte Carlo",
                                   .sections = solving_sections({"ensemble", "probe", "box", "exceedance",
                                                                 "below"}),
                                   .writes = {EnsembleJob::file_name},
                                   .run_with = {"ensemble"},
                                   .saves_on_signal = true,
                                   .prepare = prepare<EnsembleCommand>});

}  // namespace
}  // namespace nnlod
