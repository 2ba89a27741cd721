#pragma once

#include <functional>
#include <memory>

#include "campaign/sample_loop.hpp"
#include "ensemble/ensemble_file.hpp"
#include "fem/sample_solver.hpp"
#include "field/field_source.hpp"

namespace nnlod {

/// A number that is stored for each sample.
using Quantity = std::function<double(const Solution&)>;

/// What computes a team's samples, in the order of the layout.
struct EnsembleModel {
  /// Per series.
  std::vector<std::unique_ptr<FieldSource>> fields;
  /// Per method; each solves all the cases.
  std::vector<std::unique_ptr<SampleSolver>> solvers;
  /// Per case.
  std::vector<std::vector<Quantity>> quantities;
};

/// Computes the samples of one series, and hands their rows and moments to the root's file.
class SeriesWork : public SampleWork {
 public:
  /// `file` is null on all ranks but the root. `save` commits it, collectively.
  SeriesWork(const EnsembleLayout& layout, Index series, const Teams& teams, EnsembleModel& model,
             EnsembleFile* file, std::function<void()> save, PhaseSeconds& seconds);

  Index capacity() const override { return capacity_; }
  void compute(Index sample) override;
  void collect(Range finished) override;
  void commit() override { save_(); }

 private:
  void hold(Index sample, const FieldSample& field, const std::vector<std::vector<Solution>>& solutions);
  std::vector<double> gather_rows(Range finished) const;
  Tallies new_tallies(Index method);

  const EnsembleLayout& layout_;
  Index series_;
  Range methods_;
  const Teams& teams_;
  EnsembleModel& model_;
  EnsembleFile* file_;
  std::function<void()> save_;
  PhaseSeconds& seconds_;
  Index row_size_;
  Index capacity_;
  Range slices_;

  /// Of this round, on the team's root: its samples, their rows, and their vectors for each of the moments.
  std::vector<Index> samples_;
  std::vector<double> rows_;
  std::vector<std::vector<double>> held_vectors_;
  double busy_seconds_ = 0;
  /// Per method, what its solver had counted when the round began.
  std::vector<Tallies> counted_;
};

/// The memory that an ensemble of this many samples needs on the root, beside its solvers and fields.
double ensemble_memory_bytes(const EnsembleLayout& layout, Index samples);

}  // namespace nnlod
