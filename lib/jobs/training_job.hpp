#pragma once

#include "jobs/job.hpp"
#include "training/payback.hpp"
#include "training/trainer.hpp"

namespace nnlod {

/// The files of `train.dataset` or `evaluate.dataset`.
Paths dataset_files(const Deck& deck, const std::string& key);
/// Collective. Those files, split as `train.split` says.
Dataset open_dataset(const StudyInput& input, const std::string& key);

void report_payback_figures(const Payback& payback, const Results& results);

/// Starts, continues or extends the training of model.h5.
class TrainingJob : public Job {
 public:
  explicit TrainingJob(JobInput input);

  Paths inputs() const override { return dataset_files(input_.deck, "train.dataset"); }
  void open() override;
  void check_ahead(const Paths& awaited) override;
  Needs needs() const override;
  bool extends_its_files() const override;

 protected:
  /// Collective. Does the epochs that are left. Throws Stopped if it is asked to stop before their end.
  TrainingOutcome finish_training(PhaseSeconds& seconds);

  JobInput input_;
  std::optional<Dataset> dataset_;
  Recipe recipe_;

 private:
  double memory_budget() const { return 1e6 * input_.deck.number("train.memory"); }
  std::optional<Model> read_initial_model() const;
  void shape_new_model(const Discretization& discretization, const std::optional<Model>& initial);
  void describe_new_model(std::optional<Model> initial);
  Settings settings(const NetworkShape& shape) const;
  void continue_stored_model();
  TrainingOutcome train_further(Dataset& dataset, PhaseSeconds& seconds);

  std::filesystem::path file_;
  Architecture architecture_;
  Checkpoint start_;
};

}  // namespace nnlod
