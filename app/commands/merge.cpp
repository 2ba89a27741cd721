#include "commands/ensemble_report.hpp"
#include "jobs/ensemble_maps.hpp"
#include "runner/command.hpp"

namespace nnlod {
namespace {

const char* const merged_name = "ensemble.h5";

bool holds_all_of(const EnsembleState& whole, const EnsembleState& part) {
  for (std::size_t k = 0; k < part.levels.size(); ++k) {
    if (!(part.levels[k].samples - (k < whole.levels.size() ? whole.levels[k].samples : IndexSet())).empty())
      return false;
  }
  return true;
}

class MergeJob : public Job {
 public:
  explicit MergeJob(const Context& context) : context_(context) {}

  void open() override {
    context_.world.agree([&] {
      if (context_.world.is_root()) read_parts();
    });
  }

  Needs needs() const override {
    if (!whole_) return {};
    std::vector<Index> counts;
    for (const LevelState& level : whole_->state.levels) counts.push_back(level.row_count());
    return {0, ensemble_file_bytes(whole_->state.layout, counts)};
  }

  Paths further_files() const override { return maps_in(context_.output); }

  void run(Report& report) override {
    const PhaseTimer timer(report.seconds, "write");
    context_.world.agree([&] {
      if (!whole_) return;
      whole_->commit();
      whole_->describe_for_paraview([&](const std::string& message) { context_.console.warn(message); });
      write_maps(*whole_, [&](const std::string& message) { context_.console.warn(message); });
      report_ensemble(*whole_, context_.console, report.results);
      for (const std::filesystem::path& part : parts_) report.results["parts"].append() = part.string();
    });
  }

 private:
  void read_parts() {
    for (const std::filesystem::path& argument : context_.arguments) {
      parts_.push_back(std::filesystem::is_directory(argument) ? argument / merged_name : argument);
    }
    const std::filesystem::path path = context_.output / merged_name;
    std::vector<std::filesystem::path> unfinished;
    EnsembleFile whole = EnsembleFile::merged(path, parts_, unfinished);
    for (const std::filesystem::path& part : unfinished) {
      context_.console.warn(part.string() +
                            " is from a run that did not finish; only its committed samples are merged");
    }
    if (!context_.overwrite && std::filesystem::exists(path)) {
      EnsembleFile stored = EnsembleFile::merged(path, {path}, unfinished);
      require_same_settings(path, stored.state.provenance.settings, whole.state.provenance.settings);
      if (!holds_all_of(whole.state, stored.state)) {
        if (!holds_all_of(stored.state, whole.state)) {
          throw InputError(
              "{} holds samples that these parts lack; name its folder as a part in place of the "
              "parts that it has, choose another --output, or give --overwrite",
              path.string());
        }
        // These parts were merged before, and the result has been extended since.
        whole = std::move(stored);
      }
    }
    whole_.emplace(std::move(whole));
  }

  const Context& context_;
  std::vector<std::filesystem::path> parts_;
  /// On the root only.
  std::optional<EnsembleFile> whole_;
};

const CommandEntry merge_entry({.name = "merge",
                                .position = 90,
                                .summary = "join ensembles over disjoint samples",
                                .writes = {merged_name},
                                .arguments = Arguments::folders,
                                .prepare = prepare<MergeJob>});

}  // namespace
}  // namespace nnlod
