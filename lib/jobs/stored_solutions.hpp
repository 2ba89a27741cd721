#pragma once

#include <optional>

#include "domain/mesh.hpp"
#include "io/hdf5_file.hpp"
#include "lod/discretization.hpp"
#include "study/budget.hpp"

namespace nnlod {

/// Means over the samples of a finished solution file. One rank reads it.
class StoredSolutions {
 public:
  StoredSolutions(const std::filesystem::path& path, const Mesh& mesh);

  Index samples() const { return samples_; }

  /// Of each entry of an array's rows, over the samples that have it; none if the file has no such array.
  std::vector<double> means(const std::string& array) const;
  /// Of a number, over the samples that have it and over its times.
  std::optional<double> mean(const std::string& array) const;
  /// The rows of all samples; none if the file has no such array.
  std::vector<double> numbers(const std::string& array) const;
  /// At each time: of the inflows in a group, by the names of `inflow_names`, and of the `supplies`.
  std::vector<Budget> mean_budgets(const std::string& group, const Discretization& discretization,
                                   const std::vector<Supply>& supplies) const;
  /// Of the L2 norm of the coarse solutions in a group. That of a history is a root mean square over its
  /// times.
  double mean_norm(const std::string& group) const;
  /// Of that distance between two groups' coarse solutions, relative to the second's.
  double mean_distance(const std::string& group, const std::string& reference) const {
    return mean_distance(group, *this, reference);
  }
  /// Likewise, from a group of another file with the same coarse mesh, over the samples that both have.
  double mean_distance(const std::string& group, const StoredSolutions& other,
                       const std::string& reference) const;

  /// Writes every stored coarse matrix into `folder`, as METHOD[-CASE]-SAMPLE.mtx or .petsc.
  void export_matrices(const std::filesystem::path& folder, bool matrix_market, bool petsc_binary) const;

 private:
  using RowVisitor = std::function<void(Index sample, std::span<double> row)>;

  void for_rows(const std::string& array, Range samples, const RowVisitor& visit) const;
  double norm_of(std::span<const double> solutions) const;

  Hdf5Reader file_;
  Mesh mesh_;
  Index samples_;
};

/// The files in the folder that `export_matrices` writes, and no others.
std::vector<std::filesystem::path> exported_matrices(const std::filesystem::path& folder);

}  // namespace nnlod
