#include "campaign/sample_campaign.hpp"
#include "runner/command.hpp"
#include "study/keys/campaign_keys.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/field_keys.hpp"

namespace nnlod {
namespace {

void declare(KeyTable& keys) {
  keys.integer("sample.samples", "1", "How many fields to store.").range(1, max_samples);
  declare_first_sample(keys, "sample");
}

const KeyGroup group(50, "Storing fields", declare);

SampleFile fields_file(const Context& context, const Mesh& mesh, const DeckField& field) {
  Settings settings = context.deck.settings({"mesh.cells", "mesh.size"});
  settings.insert(field.settings().begin(), field.settings().end());
  const Range samples = sample_range(context.deck, "sample");
  field.require_samples("sample", samples);
  return {.path = context.output / "fields.h5",
          .format = fields_format,
          .provenance = provenance(context, settings),
          .samples = samples,
          .first_sample_key = "sample.first_sample",
          .cells = mesh.cells(),
          .overwrite = context.overwrite};
}

class SampleJob : public Job {
 public:
  explicit SampleJob(const Context& context)
      : context_(context),
        mesh_(deck_mesh(context.deck)),
        field_(context, mesh_),
        campaign_(context.world, fields_file(context, mesh_, field_)),
        team_size_(team_size(context, campaign_.remaining().size(), mesh_.cells().slice_count(),
                             field_.memory() + campaign_.memory_bytes(1))) {}

  Needs needs() const override {
    return {field_.memory(team_size_) + campaign_.memory_bytes(team_size_), campaign_.disk_bytes()};
  }

  void run(Report& report) override {
    const Index drawn = campaign_.remaining().size();
    const Teams teams(context_.world, team_size_);
    campaign_.run(teams, *field_.source(teams.team), {}, loop_options(context_), report.seconds);

    report.results["samples"] = campaign_.stored();
    report.results["new_samples"] = drawn;
    report.results["team_size"] = team_size_;
    field_.describe(report.results["field"]);
    context_.console.print(fmt::format("{} holds {} field{} ({} new)",
                                       (context_.output / "fields.h5").string(), campaign_.stored(),
                                       campaign_.stored() == 1 ? "" : "s", drawn));
  }

 private:
  const Context& context_;
  Mesh mesh_;
  DeckField field_;
  SampleCampaign campaign_;
  int team_size_;
};

const CommandEntry entry({.name = "sample",
                          .position = 10,
                          .summary = "draw fields and store them",
                          .sections = {"mesh", "field", "sample", "parallel", "checkpoint"},
                          .writes = {"fields.h5"},
                          .run_with = {"sample"},
                          .saves_on_signal = true,
                          .prepare = prepare<SampleJob>});

}  // namespace
}  // namespace nnlod
