#include "store/file_header.hpp"

#include <algorithm>
#include <array>

#include "core/error.hpp"
#include "core/version.hpp"
#include "store/upgrade.hpp"

namespace nnlod {
namespace {

constexpr std::array known_formats{fields_format,   dataset_format,  model_format,    solution_format,
                                   ensemble_format, upscaled_format, posterior_format};

std::string shown(const std::string& value) { return value.empty() ? "unset" : "'" + value + "'"; }

}  // namespace

void write_header(Hdf5Writer& file, const FileFormat& format, const Provenance& provenance,
                  std::optional<Index> samples) {
  // First, so that it lies in the file's first block, which a commit replaces in one write.
  if (samples) file.set_integer_attribute("samples", *samples);
  file.set_text_attribute("format", format.name);
  file.set_integer_attribute("format_version", format.version);
  file.set_text_attribute("program_version", program_version());
  file.write_text("/deck", provenance.deck);
  file.write_text("/settings", to_text(provenance.settings));
  provenance.site.write(file);
}

FileHeader read_header(const Hdf5Reader& file) {
  const std::string path = file.path().string();
  const std::string name = file.has_attribute("format") ? file.text_attribute("format") : "";
  const auto known = std::ranges::find(known_formats, name, &FileFormat::name);
  if (known == known_formats.end()) throw InputError("{} is an HDF5 file, but not one made by nnlod", path);

  FileHeader header;
  header.format = {known->name, file.integer_attribute("format_version")};
  if (header.format.version > known->version) {
    throw InputError("{} has format version {}, and this nnlod reads up to {}; use a newer nnlod", path,
                     header.format.version, known->version);
  }
  header.program_version = file.text_attribute("program_version");
  header.provenance = {file.read_text("/deck"), settings_from_text(file.read_text("/settings")),
                       SiteMap::read(file)};
  if (file.has_attribute("samples")) header.samples = file.integer_attribute("samples");
  if (header.samples.value_or(0) < 0) throw InputError("{} is damaged: its sample count is negative", path);
  upgrade(header);
  return header;
}

FileHeader read_header(const Hdf5Reader& file, const FileFormat& expected) {
  FileHeader header = read_header(file);
  if (std::string(header.format.name) != expected.name) {
    throw InputError("{} has the format {}, where {} is needed", file.path().string(), header.format.name,
                     expected.name);
  }
  return header;
}

void require_same_settings(const std::filesystem::path& path, const Settings& stored,
                           const Settings& wanted) {
  if (const auto change = first_change(stored, wanted)) {
    throw InputError("{} is {} in {} but {} now; restore it, choose another --output, or give --overwrite",
                     change->key, shown(change->stored), path.string(), shown(change->wanted));
  }
}

void require_same_first_sample(const std::filesystem::path& path, const std::string& key, Index stored,
                               Index wanted) {
  require_same_settings(path, {{key, std::to_string(stored)}}, {{key, std::to_string(wanted)}});
}

void require_matching_parts(const std::filesystem::path& first_path, const Settings& first,
                            const std::filesystem::path& second_path, const Settings& second) {
  if (const auto change = first_change(first, second)) {
    throw InputError("{} is {} in {} but {} in {}; parts must be made with the same settings", change->key,
                     shown(change->stored), first_path.string(), shown(change->wanted), second_path.string());
  }
}

}  // namespace nnlod
