#include "campaign/sample_campaign.hpp"
#include "linalg/sparse_solver.hpp"
#include "runner/command.hpp"
#include "study/keys/campaign_keys.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/field_keys.hpp"

namespace nnlod {
namespace {

const char* const file_name = "dataset.h5";
const std::string matrices = "/local_matrices";

void declare(KeyTable& keys) {
  keys.integer("generate.samples", "300", "How many fields the dataset holds.").range(1, max_samples);
  declare_first_sample(keys, "generate");
}

const KeyGroup group(60, "generate", declare);

class GenerateJob : public Job {
 public:
  explicit GenerateJob(const Context& context)
      : context_(context),
        discretization_(deck_discretization(context.deck)),
        elements_(discretization_.mesh.elements().count()),
        field_(context, discretization_.mesh),
        campaign_(context.world, description()),
        team_size_(
            team_size(context, campaign_.remaining().size(), elements_, field_.memory() + row_bytes(1))) {
    require_patch_resolution(discretization_.mesh);
    SparseSolver::check_options("corrector");
  }

  Needs needs() const override {
    return {field_.memory(team_size_) + exact_source_bytes(discretization_, deck_patch_path(context_.deck)) +
                row_bytes(team_size_) + campaign_.memory_bytes(team_size_),
            campaign_.disk_bytes()};
  }

  bool extends_its_files() const override { return !campaign_.remaining().empty(); }

  void run(Report& report) override {
    const Teams teams(context_.world, team_size_);
    const Range mine = teams.team.share(elements_);
    const Stopwatch setup;
    const auto fields = field_.source(teams.team, FieldStream::generate());
    std::unique_ptr<ExactSource> source;
    teams.all.agree([&] { source = make_exact_source(discretization_, deck_patch_path(context_.deck)); });
    std::vector<double> rows(mine.size() * discretization_.row_length());
    report.seconds["setup"] = setup.seconds();

    const Index before = campaign_.stored();
    campaign_.run(teams, *fields, source->needed_slices(mine), loop_options(context_, false), report.seconds,
                  [&](Index, const FieldSample& field, SampleRow& row) {
                    const PhaseTimer timer(report.seconds, "local_matrices");
                    teams.team.agree([&] { source->compute(field, mine, rows); });
                    row.put(matrices, mine, rows);
                  });

    report.results["samples"] = campaign_.stored();
    report.results["new_samples"] = campaign_.stored() - before;
    report.results["patches"] = campaign_.stored() * elements_;
    report.results["teams"] = teams.count;
    field_.describe(report.results["field"]);
    context_.console.print(fmt::format("{}: {} samples ({} new) of {} patches each", file_name,
                                       campaign_.stored(), campaign_.stored() - before, elements_));
  }

 private:
  double row_bytes(int ranks) const {
    return sizeof(double) * static_cast<double>(ceil_div(elements_, ranks) * discretization_.row_length());
  }

  SampleFile description() const {
    const Range samples = sample_range(context_.deck, "generate");
    field_.require_samples("generate", samples);
    Settings settings = discretization_settings(context_.deck);
    settings.insert(field_.settings().begin(), field_.settings().end());
    return {.path = context_.output / file_name,
            .format = dataset_format,
            .provenance = provenance(context_, settings),
            .samples = samples,
            .first_sample_key = "generate.first_sample",
            .cells = discretization_.mesh.cells(),
            .arrays = {{matrices, {elements_, discretization_.row_length()}}},
            .write_constants = [this](Hdf5Writer& file) { write_discretization(file, discretization_); },
            .overwrite = context_.overwrite};
  }

  const Context& context_;
  Discretization discretization_;
  Index elements_;
  DeckField field_;
  SampleCampaign campaign_;
  int team_size_;
};

const CommandEntry entry({.name = "generate",
                          .position = 20,
                          .summary = "compute fields and their PG-LOD local matrices, for training",
                          .sections = {"mesh", "lod", "field", "problem", "generate", "parallel",
                                       "checkpoint"},
                          .writes = {file_name},
                          .run_with = {"generate"},
                          .saves_on_signal = true,
                          .prepare = prepare<GenerateJob>});

}  // namespace
}  // namespace nnlod
