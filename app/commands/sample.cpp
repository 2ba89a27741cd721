#include "jobs/sample_file_job.hpp"
#include "runner/command.hpp"

namespace nnlod {
namespace {

class SampleJob : public SampleFileJob {
 public:
  explicit SampleJob(const Context& context)
      : SampleFileJob(context, "sample", "fields.h5", fields_format), console_(context.console) {}

  void run(Report& report) override {
    fill(Teams(input_.world, team_size_), FieldStream::standard(), {}, report);
    console_.print(fmt::format("{} holds {} field{} ({} new)", file().string(), samples_,
                               samples_ == 1 ? "" : "s", new_samples_));
  }

 private:
  Settings settings() const override {
    return input_.deck.settings({"mesh.cells", "mesh.size", "mesh.origin", "field.anisotropy"});
  }
  Index parts() const override { return mesh_.cells().slice_count(); }

  const Console& console_;
};

const CommandEntry sample_entry({.name = "sample",
                                 .position = 10,
                                 .summary = "draw fields and store them",
                                 .sections = {"mesh", "field", "sample", "parallel", "checkpoint"},
                                 .writes = {"fields.h5"},
                                 .run_with = {"sample"},
                                 .saves_on_signal = true,
                                 .prepare = prepare<SampleJob>});

}  // namespace
}  // namespace nnlod
