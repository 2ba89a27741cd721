#pragma once

#include <filesystem>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "campaign/sample_loop.hpp"
#include "field/field_source.hpp"
#include "io/file_header.hpp"

namespace nnlod {

/// An array of doubles with a row per sample.
struct SampleArray {
  /// Such as "/lod/u".
  std::string name;
  /// Of one sample; empty for a number.
  Shape shape = {};
};

/// A file with a field per sample: `/log_coefficient`, `/sample_index`, `/contrast`, `/parameters/NAME`,
/// and the command's own `arrays`.
struct SampleFile {
  std::filesystem::path path;
  FileFormat format{};
  /// Its settings leave out the sample count and the first sample.
  Provenance provenance;
  Range samples;
  /// The key to name if `samples.begin` is not the stored one, such as "generate.first_sample".
  std::string first_sample_key;
  Box cells;
  std::vector<SampleArray> arrays = {};
  /// Adds what does not depend on the sample, whenever the file is made or extended. The root alone calls it.
  std::function<void(Hdf5Writer&)> write_constants = {};
  bool overwrite = false;
};

/// Takes one sample's values. Between them, a team's ranks must give every value of every array once.
class SampleRow {
 public:
  virtual ~SampleRow() = default;

  /// This rank's range of the first axis of the array's `shape`, which may be empty. One call per array.
  virtual void put(const std::string& name, Range slices, std::span<const double> values) = 0;
  /// An array, or a number, that the team's root holds in full. The values of other ranks are ignored.
  virtual void put(const std::string& name, std::span<const double> values) = 0;
  void put(const std::string& name, double value) { put(name, std::span(&value, 1)); }
};

/// Fills, continues or extends a `SampleFile`.
class SampleCampaign {
 public:
  /// Collective over a team. Throws SolveError on all its ranks if the sample fails.
  using Compute = std::function<void(Index sample, const FieldSample& field, SampleRow& row)>;

  /// Collective and cheap; writes nothing. Throws InputError if the file exists and cannot be continued.
  /// Before `run`, the `arrays` serve the estimates only.
  SampleCampaign(const Comm& world, SampleFile file);

  /// How many samples the file holds: before `run`, those that it will keep.
  Index stored() const { return stored_; }
  Range remaining() const { return {file_.samples.begin + stored_, file_.samples.end}; }
  /// What `run` adds to the folder, and what it needs on a rank of a team of this size.
  double disk_bytes() const;
  double memory_bytes(int team_size) const;

  /// Collective. Computes the remaining samples, from `field`s that hold at least `needed_slices`, and adds
  /// the phases "field" and "write" to `seconds`. Throws Stopped, or SolveError with the sample's index, on
  /// all ranks, after committing what came before. The finished file's arrays have `stored()` rows.
  void run(const Teams& teams, FieldSource& fields, Range needed_slices, const LoopOptions& options,
           PhaseSeconds& seconds, const Compute& compute = {});

 private:
  void inspect();
  Index final_rows() const { return std::max(stored_, file_.samples.size()); }
  double sample_bytes() const;
  void make_room(const std::vector<SampleArray>& arrays) const;

  Comm world_;
  SampleFile file_;
  Index stored_ = 0;
  /// The length of the stored arrays; -1 without a file to continue.
  Index rows_ = -1;
};

}  // namespace nnlod
