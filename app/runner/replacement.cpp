#include "runner/replacement.hpp"

#include "io/xdmf.hpp"
#include "runner/summary.hpp"

namespace nnlod {

namespace fs = std::filesystem;

void Replacement::add(const Command& command, const Context& context,
                      const std::vector<fs::path>& further_files, bool whole) {
  if (!context.overwrite) return;
  const auto note = [&](const fs::path& file, bool remove) {
    if (remove) removed_.push_back(file);
    if (file.extension() != ".h5") return;
    replaced_.push_back(file);
    removed_.push_back(xdmf_path(file));
  };
  context.world.agree([&] {
    if (!context.world.is_root()) return;
    note(summary_path(context, command), true);
    for (const std::string& name : command.writes) note(context.output / name, whole);
    for (const fs::path& file : further_files) note(file, true);
    if (!context.resolved.contains("field.file")) return;
    for (const std::string& file : context.deck.texts("field.file")) inputs_.emplace_back(file);
  });
}

void Replacement::check(const Comm& world) const {
  world.agree([&] {
    for (const fs::path& file : replaced_) {
      for (const fs::path& input : inputs_) {
        if (std::error_code absent; !fs::equivalent(input, file, absent)) continue;
        throw InputError("field.file names {}, which --overwrite would replace; choose another --output",
                         input.string());
      }
    }
  });
}

void Replacement::remove(const Comm& world) const {
  world.agree([&] {
    for (const fs::path& file : removed_) fs::remove(file);
  });
}

}  // namespace nnlod
