#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "store/file_header.hpp"
#include "store/sample_loop.hpp"
#include "store/sample_row.hpp"

namespace nnlod {

/// A file with a row per sample: `/sample_index`, and the command's `arrays`.
struct SampleFile {
  std::filesystem::path path;
  FileFormat format{};
  /// Its settings leave out the sample count and the first sample.
  Provenance provenance;
  Range samples;
  /// The key to name if `samples.begin` is not the stored one, such as "generate.first_sample".
  std::string first_sample_key;
  std::vector<SampleArray> arrays = {};
  /// Adds what does not depend on the sample, whenever the file is made or extended. The root alone calls it.
  std::function<void(Hdf5Writer&)> write_constants = {};
  bool overwrite = false;
};

/// Fills, continues or extends a `SampleFile`.
class SampleFileWriter {
 public:
  /// Collective over a team. Throws SolveError on all its ranks if the sample fails.
  using Compute = std::function<void(Index sample, SampleRow& row)>;

  /// Collective and cheap; writes nothing. Throws InputError if the file exists and cannot be continued.
  SampleFileWriter(const Comm& world, SampleFile file);

  /// How many samples the file holds: before `run`, those that it will keep.
  Index stored() const { return stored_; }
  const SiteMap& site() const { return file_.provenance.site; }
  Range remaining() const { return {file_.samples.begin + stored_, file_.samples.end}; }
  /// What `run` adds to the folder, and what it needs on a rank of a team of this size.
  double disk_bytes() const;
  double memory_bytes(int team_size) const;

  /// For an array of numbers whose name is known only late. It counts in the estimates' margin.
  void add_array(const std::string& name) { file_.arrays.push_back({name}); }
  /// Collective. Computes the remaining samples, and adds the phases "write" and "wait" to `seconds`. Throws
  /// Stopped, or the error of a sample with its index, on all ranks, after committing what came before. The
  /// finished file's arrays have `stored()` rows.
  void run(const Teams& teams, const LoopOptions& options, PhaseSeconds& seconds, const Compute& compute);

 private:
  class RowWork;
  void inspect();
  Index final_rows() const { return std::max(stored_, file_.samples.size()); }
  double sample_bytes() const;
  void make_room() const;

  Comm world_;
  SampleFile file_;
  Index stored_ = 0;
  /// The length of the stored arrays; -1 without a file to continue.
  Index rows_ = -1;
};

}  // namespace nnlod
