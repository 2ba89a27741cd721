#pragma once

#include <optional>
#include <string>

#include "core/settings.hpp"
#include "domain/domain.hpp"
#include "io/site_map.hpp"

namespace nnlod {

/// A kind of file, and the newest version of it that this program knows.
struct FileFormat {
  const char* name;
  Index version;
};

inline constexpr FileFormat fields_format{"nnlod-fields", 1};
inline constexpr FileFormat dataset_format{"nnlod-dataset", 1};
inline constexpr FileFormat model_format{"nnlod-model", 1};
inline constexpr FileFormat solution_format{"nnlod-solution", 1};
inline constexpr FileFormat ensemble_format{"nnlod-ensemble", 1};
inline constexpr FileFormat upscaled_format{"nnlod-upscaled", 1};
inline constexpr FileFormat posterior_format{"nnlod-posterior", 1};

/// How a result was made.
struct Provenance {
  /// The resolved deck, as a text that the program reads.
  std::string deck;
  /// The settings that the stored numbers depend on: not the sample count, paths or the team size.
  Settings settings;
  SiteMap site = {};
};

/// What every file of the program says about itself.
struct FileHeader {
  FileFormat format{};
  std::string program_version;
  Provenance provenance;
  /// How many samples are complete. Rows beyond are not data.
  std::optional<Index> samples;
};

/// Writes the root attributes `format`, `format_version`, `program_version` and `samples`, and the texts
/// `/deck` and `/settings`, and the site.
void write_header(Hdf5Writer& file, const FileFormat& format, const Provenance& provenance,
                  std::optional<Index> samples = {});

/// Throws InputError for a file of another program, of a newer version, or not of the `expected` format.
FileHeader read_header(const Hdf5Reader& file, const FileFormat& expected);
FileHeader read_header(const Hdf5Reader& file);

/// Throws InputError, naming the first key that differs and `--overwrite`, unless a run with the `wanted`
/// settings may continue the file at `path`.
void require_same_settings(const std::filesystem::path& path, const Settings& stored, const Settings& wanted);
void require_same_first_sample(const std::filesystem::path& path, const std::string& key, Index stored,
                               Index wanted);

/// Throws InputError, naming the first key that differs, unless two files are parts of one result.
void require_matching_parts(const std::filesystem::path& first_path, const Settings& first,
                            const std::filesystem::path& second_path, const Settings& second);

}  // namespace nnlod
