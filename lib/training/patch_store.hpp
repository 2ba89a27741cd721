#pragma once

#include <deque>

#include "lod/local_matrix_source.hpp"
#include "surrogate/network/network.hpp"
#include "training/action_probes.hpp"
#include "training/dataset.hpp"
#include "training/patch_order.hpp"

namespace nnlod {

/// Serves the patches of a dataset. It keeps whole samples while they fit in its memory, and reads the
/// needed part of any other from its file each time. The budget changes the speed, never a number.
class PatchStore {
 public:
  PatchStore(Dataset& dataset, Architecture architecture, double memory_bytes);

  /// What keeping one sample takes.
  static double sample_bytes(const Discretization& discretization, Architecture architecture);

  /// The pieces are valid until the next call.
  std::span<const Piece> load(std::span<const PatchRun> runs);
  /// Those of each run's sample. They are all kept, beside the budget.
  std::vector<const ActionProbes*> probes(std::span<const PatchRun> runs);

 private:
  struct Excerpt {
    Medium medium;
    UnitRows exact;
    UnitRows base;
  };

  Excerpt read(const Dataset::Sample& sample, Range elements);
  const Excerpt& find(const PatchRun& run);

  Dataset& dataset_;
  Architecture architecture_;
  double free_bytes_;
  /// By study and sample index.
  std::map<std::pair<std::size_t, Index>, Excerpt> kept_;
  std::map<std::pair<std::size_t, Index>, ActionProbes> probes_;
  std::map<std::size_t, std::unique_ptr<LocalMatrixSource>> base_sources_;
  std::deque<Excerpt> passing_;
  std::vector<Piece> pieces_;
};

}  // namespace nnlod
