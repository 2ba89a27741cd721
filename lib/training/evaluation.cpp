#include "training/evaluation.hpp"

#include <cmath>

#include "core/error.hpp"
#include "lod/coarse_operator.hpp"
#include "lod/coarse_problem.hpp"
#include "observe/norms.hpp"
#include "training/action_probes.hpp"
#include "training/spectral_norm.hpp"

namespace nnlod {
namespace {

double mean_loss(std::span<const double> predicted, std::span<const double> exact, Index length) {
  double sum = 0;
  for (std::size_t first = 0; first < exact.size(); first += length) {
    double error = 0;
    double size = 0;
    for (std::size_t i = first; i < first + length; ++i) {
      error += (predicted[i] - exact[i]) * (predicted[i] - exact[i]);
      size += exact[i] * exact[i];
    }
    sum += error / size / 2;
  }
  return sum * length / exact.size();
}

void add_to(std::vector<double>& total, double factor, const std::vector<double>& values) {
  for (std::size_t i = 0; i < total.size(); ++i) total[i] += factor * values[i];
}

/// One rank's part of one study.
class StudyComparison {
 public:
  StudyComparison(const Discretization& discretization, Candidate candidate, PhaseSeconds& seconds)
      : discretization_(with_unique_solution(discretization)),
        source_(std::move(candidate.source)),
        problem_(discretization_, candidate.problem, Comm::self()),
        system_(discretization_, Comm::self()),
        seconds_(seconds),
        solution_sum_(discretization.mesh.coarse_nodes().count()),
        difference_sum_(solution_sum_.size()) {}

  /// Fills entry `k` of the lists in `result`.
  void add(Dataset& dataset, const Dataset::Sample& sample, Index k, Evaluation& result) {
    const Medium field = dataset.read_field(sample);
    const std::vector<double> exact = dataset.read_matrices(sample);
    std::vector<double> predicted(exact.size());
    {
      const PhaseTimer timer(seconds_, "network");
      source_->compute(field, {0, discretization_.mesh.elements().count()}, predicted);
    }
    result.sample_loss[k] = mean_loss(predicted, exact, discretization_.row_length());

    const PhaseTimer timer(seconds_, "comparison");
    const std::vector<double> solution = solve(exact);
    CsrMatrix matrix_difference = system_.matrix().free_nodes();
    std::vector<double> difference = solve(predicted);
    add_to(matrix_difference.data, -1, system_.matrix().free_nodes().data);
    add_to(difference, -1, solution);
    add_to(solution_sum_, 1, solution);
    add_to(difference_sum_, 1, difference);
    result.l2_error[k] = coarse_l2_norm(discretization_.mesh, difference);
    result.spectral_error[k] = spectral_norm(matrix_difference);
  }

  /// Collective. Adds the study's tallies, and its squared norms times its `samples`.
  void finish(const Comm& comm, Index samples, Evaluation& result) {
    const auto weighted_square = [&](std::vector<double>& sum) {
      comm.all_reduce(std::span(sum), MPI_SUM);
      return std::pow(coarse_l2_norm(discretization_.mesh, sum), 2) / samples;
    };
    result.l2_bias += weighted_square(difference_sum_);
    result.l2_norm += weighted_square(solution_sum_);
    for (const auto& [name, count] : source_->tallies()) result.tallies[name] += comm.sum(count);
  }

 private:
  std::vector<double> solve(std::span<const double> rows) {
    system_.factor(rows);
    const std::vector<double> u = system_.solve(problem_.load(), problem_.boundary_values());
    return problem_.solution(u, system_.apply(u)).coarse;
  }

  Discretization discretization_;
  std::unique_ptr<LocalMatrixSource> source_;
  CoarseProblem problem_;
  CoarseOperator system_;
  PhaseSeconds& seconds_;
  std::vector<double> solution_sum_;
  std::vector<double> difference_sum_;
};

}  // namespace

Evaluation evaluate(const Comm& comm, Dataset& dataset, const std::vector<Dataset::Sample>& samples,
                    const std::function<Candidate(std::size_t)>& candidate, PhaseSeconds& seconds) {
  Evaluation result;
  const auto lists = {&result.sample_loss, &result.l2_error, &result.spectral_error};
  for (std::vector<double>* list : lists) list->resize(samples.size());

  for (std::size_t study = 0; study < dataset.studies().size(); ++study) {
    const Range own = Dataset::part_of_study(samples, study);
    if (own.empty()) continue;
    std::unique_ptr<StudyComparison> comparison;
    comm.agree([&] {
      comparison = std::make_unique<StudyComparison>(dataset.studies()[study].discretization,
                                                     candidate(study), seconds);
      for (Index k = own.begin + comm.rank(); k < own.end; k += comm.size()) {
        try {
          comparison->add(dataset, samples[k], k, result);
        } catch (const SolveError& error) {
          throw SolveError("sample {}: {}", samples[k].index, error.what());
        }
      }
    });
    comparison->finish(comm, own.size(), result);
  }

  for (std::vector<double>* list : lists) comm.all_reduce(std::span(*list), MPI_SUM);
  double patches = 0;
  for (const Dataset::Sample& sample : samples)
    patches += dataset.discretization(sample).mesh.elements().count();
  for (std::size_t k = 0; k < samples.size(); ++k) {
    result.sample_index.push_back(samples[k].index);
    result.loss +=
        result.sample_loss[k] * dataset.discretization(samples[k]).mesh.elements().count() / patches;
  }
  result.l2_bias = std::sqrt(result.l2_bias / samples.size());
  result.l2_norm = std::sqrt(result.l2_norm / samples.size());
  return result;
}

}  // namespace nnlod
