#pragma once

#include "jobs/sample_file_job.hpp"
#include "jobs/upscaled_grid.hpp"
#include "lod/discretization.hpp"

namespace nnlod {

/// What the blocks of all samples came to along one axis.
struct UpscaledAxis {
  /// The geometric means of the permeability and its bounds, over the blocks that a path crosses.
  double value = 0;
  double upper = 0;
  double lower = 0;
  /// The largest ratio of the bounds.
  double widest = 1;
  Index crossed = 0;
  Index far_apart = 0;
  Index closed = 0;
};

/// The permeability of coarse blocks, for each sample: `upscaled.h5`, and a GRDECL file per sample. The ranks
/// of a team share the blocks.
class Upscaling : public SampleFileJob {
 public:
  explicit Upscaling(const JobInput& input);

  Needs needs() const override;
  Paths further_files() const override;
  void run(Report& report) override;

 protected:
  /// Its elements are the blocks.
  Discretization blocks_;
  /// After `run`, on the root.
  std::vector<UpscaledAxis> axes_;

 private:
  Settings settings() const override;
  std::vector<SampleArray> arrays() const override;
  bool stores_field() const override { return false; }
  double working_bytes(int team_size, const std::optional<Hardness>& hardness) const override;
  Index parts() const override { return blocks_.mesh.elements().count(); }

  bool blends() const { return input_.deck.boolean("problem.extrapolate"); }
  void write_grid(const Hdf5Reader& stored, Index row) const;
  void summarize(const Hdf5Reader& stored);

  UpscaledGrid grid_;
};

}  // namespace nnlod
