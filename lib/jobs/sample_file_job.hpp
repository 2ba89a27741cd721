#pragma once

#include "jobs/job.hpp"
#include "store/sample_file.hpp"
#include "study/site_marks.hpp"

namespace nnlod {

/// A job that stores a row for each sample of the deck's field: that field, and what it computes from it.
class SampleFileJob : public Job {
 public:
  void open() override { plan(input_.overwrite); }
  void check_ahead(const Paths&) override { plan(true); }
  Needs needs() const override;
  bool extends_its_files() const override { return !writer_->remaining().empty(); }

  const std::filesystem::path& file() const { return file_; }
  const Mesh& mesh() const { return mesh_; }

 protected:
  /// Collective over a team. Throws SolveError on all its ranks if the sample fails.
  using Compute = std::function<void(Index sample, const FieldSample& field, SampleRow& row)>;

  /// `section` has the keys `samples` and `first_sample`.
  SampleFileJob(JobInput input, std::string section, const std::string& file_name, const FileFormat& format);

  const std::string& section() const { return section_; }
  /// Before `open`: takes the place of `section.first_sample`.
  void start_at(Index sample);

  /// What the rows depend on beside the field.
  virtual Settings settings() const = 0;
  virtual std::vector<SampleArray> arrays() const { return {}; }
  /// Whose wells and boundaries the maps show.
  virtual Case main_case() const { return {}; }
  /// Whether the rows hold the field itself.
  virtual bool stores_field() const { return true; }
  virtual void write_constants(Hdf5Writer& /*file*/) const {}
  /// What computing a row needs on each rank of a team.
  virtual double working_bytes(int /*team_size*/, const std::optional<Hardness>& /*hardness*/) const {
    return 0;
  }
  /// How many ranks can share a sample.
  virtual Index parts() const { return mesh_.elements().count(); }

  /// Collective. Computes the rows that the file lacks, from fields that hold `slices`, and reports the
  /// counts.
  void fill(const Teams& teams, FieldStream stream, Range slices, Report& report,
            const Compute& compute = {});

  JobInput input_;
  Mesh mesh_;
  DeckField field_;
  int team_size_ = 1;
  /// After `fill`: the samples that the file holds, and those of them that this run computed.
  Index samples_ = 0;
  Index new_samples_ = 0;

 private:
  void plan(bool afresh);
  void describe_for_paraview() const;

  std::string section_;
  std::filesystem::path file_;
  FileFormat format_;
  std::unique_ptr<SampleFileWriter> writer_;
};

}  // namespace nnlod
