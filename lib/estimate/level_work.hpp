#pragma once

#include <functional>
#include <map>
#include <set>

#include "estimate/coupled_solvers.hpp"
#include "estimate/schedule.hpp"
#include "store/sample_loop.hpp"

namespace nnlod {

/// Computes the batches of one step, and hands their rows and moments to the root's file. What the loop takes
/// for a sample is a batch.
class LevelWork : public SampleWork {
 public:
  /// `solvers` are the level's methods. `file` is null on all ranks but the root. `save` commits it,
  /// collectively.
  LevelWork(const EnsembleLayout& layout, const Step& step, const Teams& teams, CoupledSolvers& solvers,
            EnsembleFile* file, std::function<void()> save, PhaseSeconds& seconds);

  Index capacity() const override { return capacity_; }
  Index kind() const override { return level_; }
  void compute(Index batch) override;
  void collect(Range finished) override;
  void commit() override { save_(); }

 private:
  /// For one of the level's variates: the sums of the present batch, and the results of earlier ones.
  struct Held {
    Variate variate;
    Index size;
    BatchSums sums = {};
    std::vector<double> means = {}, deviations = {};
  };

  void hold(Range samples);
  std::span<const double> outputs_of(Index method, Index position) const;
  std::span<const double> difference_of(const Held& held, Index position);
  std::vector<double> take(std::vector<double>& values, Index end) const;
  Moments moments_of(Held& held, Index end) const;
  void hand_in_rows(Range samples, std::span<const double> rows) const;
  std::vector<Tallies> new_counts();
  void hand_in_doubts(Range samples);

  const EnsembleLayout& layout_;
  Index level_;
  Index batch_size_;
  bool keeps_rows_;
  const Teams& teams_;
  CoupledSolvers& solvers_;
  EnsembleFile* file_;
  std::function<void()> save_;
  PhaseSeconds& seconds_;
  Range methods_;
  Index row_size_, capacity_;
  std::vector<Output> outputs_, stored_outputs_;

  /// On the team's root, of the batches that are not collected yet, in the order in which they came.
  std::vector<Index> batches_;
  std::vector<double> rows_;
  std::vector<Held> held_;
  /// Per member.
  std::map<Index, std::set<Index>> doubtful_;
  std::vector<double> difference_;
  double busy_seconds_ = 0;
  /// Per method, what its solver had counted before the present batch; and what each batch that is not
  /// collected yet has added, so that one which is dropped does not count.
  std::vector<Tallies> counted_;
  std::map<Index, std::vector<Tallies>> counts_;
};

/// How many batches of this step a team can hold.
Index level_capacity(const EnsembleLayout& layout, const Step& step);
/// Whether the samples of a level are so quick that sharing a transform of the field matters.
bool goes_in_pairs(const EnsembleLayout& layout, Index level);

/// The memory that an ensemble needs beside its solvers and fields: on any rank, and on the root, which holds
/// the file, with this many rows in all.
double ensemble_memory_bytes(const EnsembleLayout& layout, const EnsembleGoal& goal,
                             std::optional<Index> rows_on_root);

}  // namespace nnlod
