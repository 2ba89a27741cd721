#include "estimate/state.hpp"
#include "io/sample_checksums.hpp"
#include "runner/command.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"
#include "training/checkpoint.hpp"
#include "training/dataset.hpp"

namespace nnlod {
namespace {

/// Groups that serve the program, and would bury the results in the list of arrays.
constexpr std::array bookkeeping{"/checksums/", "/discretization/", "/layout/", "/statistics/"};

std::string shape_text(const Shape& shape) {
  std::vector<std::string> extents;
  for (const Index extent : shape) extents.push_back(std::to_string(extent));
  return extents.empty() ? "one number" : join(extents, " x ");
}

class InfoJob : public Job {
 public:
  explicit InfoJob(const Context& context) : context_(context) {}

  void run(Report&) override {
    context_.world.agree([&] {
      if (!context_.world.is_root()) return;
      for (const std::filesystem::path& path : context_.arguments) describe(Hdf5Reader(path));
    });
  }

 private:
  void line(const std::string& label, const std::string& text) const {
    context_.console.print(fmt::format("{:<15}{}", label + ":", text));
  }

  void describe(const Hdf5Reader& file) const {
    const FileHeader header = read_header(file);
    verify_file(file);
    const std::string_view format = header.format.name;
    // These readers also compare a model's content with its hash, and the shapes of the arrays.
    if (format == model_format.name) read_checkpoint(file.path());
    if (format == dataset_format.name && header.samples > 0)
      const Dataset opened({file.path()}, {1, 0, 0}, false);
    line("file", fmt::format("{} ({})", file.path().string(),
                             bytes_text(static_cast<double>(file_size(file.path())))));
    line("format", fmt::format("{}, version {}", header.format.name, header.format.version));
    line("written by", "nnlod " + header.program_version);
    if (format == ensemble_format.name) {
      describe_ensemble(EnsembleState::read(file));
    } else if (header.samples && file.has("/sample_index")) {
      const Index rows = value_count(file.shape("/sample_index"));
      line("samples", fmt::format("{} of {} complete, from index {}", *header.samples, rows,
                                  file.integer_attribute("first_sample")));
      describe_end(*header.samples == rows);
    } else if (file.has_attribute("planned_epochs")) {
      describe_training(file);
    }
    if (file.has("/times")) {
      const std::vector<double> times = file.read<double>("/times");
      if (!times.empty())
        line("times", fmt::format("{}, from {} to {}", times.size(), times.front(), times.back()));
    }
    line("checksums", "all match");

    std::vector<std::vector<std::string>> arrays{{"array", "shape"}};
    for (const std::string& name : file.arrays()) {
      const auto inside = [&](const char* group) { return name.find(group) != std::string::npos; };
      if (std::ranges::none_of(bookkeeping, inside)) arrays.push_back({name, shape_text(file.shape(name))});
    }
    context_.console.print("");
    context_.console.table(arrays);
    context_.console.print("\n# the settings that its numbers depend on\n" +
                           to_text(header.provenance.settings));
    context_.console.print("# its deck\n" + std::string(trim(header.provenance.deck)));
  }

  void describe_end(bool finished) const {
    line("state", finished ? "finished" : "unfinished; the command that made it continues it");
  }

  void describe_ensemble(const EnsembleState& state) const {
    const EnsembleLayout& layout = state.layout;
    const bool is_multilevel = layout.plan.is_multilevel();
    line(is_multilevel ? "levels" : "methods", join(layout.plan.method_names(), " "));
    for (Index level = 0; level < layout.level_count(); ++level) {
      const LevelState& one = state.levels[level];
      line(is_multilevel ? fmt::format("level {}", level) : "samples",
           fmt::format("{} complete (indices {})", one.sample_count(),
                       one.samples.empty() ? "none" : indices_text(one.samples)));
      if (!one.failed.empty()) line("failed", indices_text(one.failed));
    }
    describe_end(state.finished);
  }

  void describe_training(const Hdf5Reader& file) const {
    for (const char* name : {"architecture", "content_hash"}) {
      if (file.has_attribute(name)) line(name, file.text_attribute(name));
    }
    const Index epochs = file.integer_attribute("epochs"), planned = file.integer_attribute("planned_epochs");
    line("epochs", fmt::format("{} of {} complete", epochs, planned));
    for (const char* name : {"best_epoch", "multiply_adds"}) {
      if (file.has_attribute(name)) line(name, std::to_string(file.integer_attribute(name)));
    }
    describe_end(epochs >= planned);
  }

  const Context& context_;
};

const CommandEntry info_entry({.name = "info",
                               .position = 100,
                               .summary = "say what a file holds, how it was made and how far it got",
                               .arguments = Arguments::file,
                               .prepare = prepare<InfoJob>});

}  // namespace
}  // namespace nnlod
