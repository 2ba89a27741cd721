#pragma once

#include "estimate/coupled_solvers.hpp"
#include "estimate/goal.hpp"
#include "parallel/teams.hpp"

namespace nnlod {

/// What some candidates for levels give on the same few fields. No estimate uses these fields, so whatever is
/// chosen from them leaves it unbiased. Every rank holds all of it.
class Survey {
 public:
  /// The last of the candidates is the method whose expectation is wanted. Without fine maps in their
  /// outputs, a map is taken to behave as its case's coarse solution does.
  Survey(const EnsembleLayout& layout, Index candidates, bool has_fine_maps = true);

  /// Collective. Has the teams solve some samples with a candidate, the only member of `solver`, until the
  /// time is up. A sample whose solve fails is left out. Throws Stopped.
  void solve(Index candidate, CoupledSolvers& solver, const std::vector<Range>& samples, const Teams& teams,
             const std::function<bool()>& is_late);
  void record(Index candidate, Index sample, std::span<const double> values);

  /// The regression of one candidate's output on another's, on the samples that both have.
  struct Fit {
    Index samples = 0;
    double slope = 1;
    /// Of one sample, on average over the output's entries: the square of the mean, and the variance.
    double squared_mean = 0, variance = 0;
    /// The least and the largest of the entries' means.
    double least_mean = INFINITY, largest_mean = -INFINITY;
    /// The share of that variance that the other candidate leaves unexplained.
    double unexplained = 0;
    /// By sample: the square of what is unexplained, over the variance; NaN where there is none.
    std::vector<double> misses = {};
  };
  /// `within` limits the samples that the regression rests on, but not the `misses`.
  Fit fit(Index candidate, Index on, const Output& output, Index within = most_samples) const;

  /// By output: of the last candidate on itself.
  std::vector<Fit> own_fits() const;
  /// For each case, its solution at the time at which that varies most.
  std::vector<Output> telling_solutions() const;

  const std::vector<Output>& outputs() const { return outputs_; }
  Index candidate_count() const { return std::ssize(values_); }

  static constexpr Index most_samples = 640;

 private:
  std::vector<Output> outputs_;
  /// The entries of a sample's outputs that are kept, and which of those stand for each output.
  std::vector<Index> entries_;
  std::vector<Range> kept_;
  /// By candidate and sample; empty for a sample that is not solved.
  std::vector<std::vector<std::vector<double>>> values_;
};

/// The modelled seconds of a sample by two candidates on one field; `coarse` is -1 for the first level alone.
/// Infinite for a pair that may not be used.
using PairCost = std::function<double(Index coarse, Index fine)>;

/// The candidates, in their order and ending with the last, that reach the goal's targets at the least cost.
std::vector<Index> cheapest_chain(const Survey& survey, const EnsembleGoal& goal, const PairCost& cost);

/// For `PlannedMethod::weights`, by level: each level's weight is that of the next times their slope. A
/// case's inflows at one time share the weights of the one that matters most, so that the budget of their
/// estimates closes.
std::vector<std::vector<double>> chain_weights(const Survey& survey, const EnsembleGoal& goal,
                                               const std::vector<Index>& chain);

/// The few samples on which a candidate's solution is furthest from what another predicts.
std::vector<Range> worst_samples(const Survey& survey, Index candidate, Index reference);

/// Whether such samples, which `judge` has solved too, show errors that its first samples did not, as those
/// of a network that is far off now and then. `searched` is the number that they were picked from.
bool has_rare_errors(const Survey& survey, Index candidate, Index judge, Index first_samples, Index searched);

}  // namespace nnlod
