#include "jobs/sample_file_job.hpp"
#include "lod/discretization_file.hpp"
#include "runner/command.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/model_choice.hpp"

namespace nnlod {
namespace {

const char* const dataset_name = "dataset.h5";
const std::string matrices = "/local_matrices";

class GenerateJob : public SampleFileJob {
 public:
  explicit GenerateJob(const Context& context)
      : SampleFileJob(context, "generate", dataset_name, dataset_format),
        console_(context.console),
        discretization_(deck_discretization(context.deck)),
        path_(deck_patch_path(context.deck)),
        elements_(mesh_.elements().count()) {
    if (field_.is_tensor())
      throw context.deck.error(
          "field.tensor", "networks take no tensor per cell; train on a scalar field with field.anisotropy");
    if (deck_mesh(with_patch_defaults(context.deck)).has_narrow_elements()) {
      throw context.deck.error("mesh.cells",
                               "a dataset needs elements that divide these cells; let `nnlod tune` make the "
                               "model, or generate on other cells");
    }
    require_patches(context.deck, discretization_);
    require_affordable_patches(context.deck, discretization_);
    if (std::ranges::count(discretization_.faces, FaceType::neumann) == 2L * mesh_.dim &&
        std::ranges::max(mesh_.coarse) <= discretization_.patch_elements().extent[0]) {
      throw context.deck.error(
          "mesh.coarse",
          "a dataset leaves the site out, so nothing fixes a patch that covers this closed domain; generate "
          "on more than 2 lod.layers + 1 elements along an axis");
    }
  }

  void run(Report& report) override {
    const Teams teams(input_.world, team_size_);
    const Range mine = teams.team.share(elements_);
    std::unique_ptr<ExactSource> source;
    teams.all.agree([&] {
      const PhaseTimer timer(report.seconds, "setup");
      source = make_exact_source(discretization_, path_);
    });
    std::vector<double> rows(mine.size() * discretization_.row_length());
    fill(teams, FieldStream::generate(), source->needed_slices(mine), report,
         [&](Index, const FieldSample& field, SampleRow& row) {
           const PhaseTimer timer(report.seconds, "local_matrices");
           teams.team.agree([&] { source->compute(field, mine, rows); });
           row.put(matrices, mine, rows);
         });
    report.results["patches"] = samples_ * elements_;
    console_.print(fmt::format("{}: {} samples ({} new) of {} patches each", dataset_name, samples_,
                               new_samples_, elements_));
  }

 private:
  Settings settings() const override { return discretization_settings(input_.deck); }
  std::vector<SampleArray> arrays() const override {
    return {{matrices, {elements_, discretization_.row_length()}}};
  }
  void write_constants(Hdf5Writer& file) const override { write_discretization(file, discretization_); }
  double working_bytes(int ranks, const std::optional<Hardness>& /*hardness*/) const override {
    return exact_source_bytes(discretization_, path_) +
           sizeof(double) * static_cast<double>(ceil_div(elements_, ranks) * discretization_.row_length());
  }

  const Console& console_;
  Discretization discretization_;
  PatchPath path_;
  Index elements_;
};

const CommandEntry generate_entry({.name = "generate",
                                   .position = 20,
                                   .summary = "compute fields and their PG-LOD local matrices, for training",
                                   .sections = {"mesh", "lod", "field", "problem", "fixed", "leakage",
                                                "generate", "parallel", "checkpoint"},
                                   .writes = {dataset_name},
                                   .run_with = {"generate"},
                                   .saves_on_signal = true,
                                   .prepare = prepare<GenerateJob>});

}  // namespace
}  // namespace nnlod
