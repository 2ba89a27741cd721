#pragma once

#include "lod/coarse_iteration.hpp"
#include "parallel/memory.hpp"
#include "solvers/linalg/band_lu.hpp"
#include "solvers/linalg/sparse_solver.hpp"

namespace nnlod {

/// How a coarse system is solved first. Where the first two fail, the third takes over for that sample.
enum class CoarseMethod {
  /// `BandLu`, on every rank.
  band,
  /// `CoarseIteration`.
  iteration,
  /// A pivoted LU of the sparse matrix, or what the `-coarse_` options say.
  sparse
};

/// The fastest for this mesh, unless there are options.
CoarseMethod coarse_method(const Discretization& discretization, double solves_per_factor = 1);

/// The PG-LOD matrix S of one sample, factored on the free nodes for any number of loads and adjoints.
/// All functions are collective. Vectors run over all coarse nodes, and are the same on every rank.
class CoarseOperator {
 public:
  CoarseOperator(const Discretization& discretization, const Comm& team)
      : CoarseOperator(discretization, team, coarse_method(discretization)) {}
  CoarseOperator(const Discretization& discretization, const Comm& team, CoarseMethod method);

  /// The memory that one rank of a team needs, unless the first method fails.
  static double bytes(const Discretization& discretization, int team_size, CoarseMethod method);
  /// What the sparse method adds to that where it stands in. It does so only if it can claim them.
  static double sparse_bytes(const Discretization& discretization, int team_size);
  /// A model of one core's time.
  static double seconds(const Discretization& discretization, CoarseMethod method, double factors,
                        double solves);

  /// `rows` are the local matrices of this rank's share of the elements. From then on, S stands for
  /// their sum plus `shift` times `mass`.
  void factor(std::span<const double> rows, double shift = 0, const WideStencil& mass = {});

  /// The u with S u = `load` at the free nodes, that equals `prescribed` at the others. At the free nodes
  /// `prescribed` may hold anything finite. Throws SolveError on every rank.
  std::vector<double> solve(std::span<const double> load, std::vector<double> prescribed);
  /// For the `u` that the last `solve` gave for this load: S u - load at the nodes that are not free.
  std::vector<double> reactions(std::span<const double> load, std::span<const double> u) const;
  /// After `solve`: the solution for another load and zero prescribed values, to a digit or more; or nothing.
  std::optional<std::vector<double>> solve_roughly(std::span<const double> load);
  /// The z with S' z = `load` at the free nodes, and 0 at the others. If `load` is a functional of u, z is
  /// its derivative by the load of `solve`. The iteration has no transpose, so the sparse method stands in.
  std::vector<double> solve_adjoint(std::span<const double> load);
  /// S u.
  std::vector<double> apply(std::span<const double> u) const;

  const CoarseMatrix& matrix() const { return *matrix_; }
  /// The method of the last `solve`.
  CoarseMethod method() const { return first_failed_ ? CoarseMethod::sparse : method_; }

 private:
  /// These read `load` in this rank's rows, and add the solution to `u`. The first two may give up.
  bool add_band_solution(std::vector<double> load, Transposed transposed, std::vector<double>& u);
  bool add_iterated_solution(std::span<const double> load, std::span<double> u);
  void add_sparse_solution(std::span<const double> load, Transposed transposed, std::span<double> u);

  /// Throws SolveError if the sparse method does not fit. `cause` says why it is needed.
  void claim_sparse_memory(const std::string& cause);

  /// S' z, over all nodes, for a z that is 0 at the nodes that are not free.
  std::vector<double> apply_transposed(std::span<const double> z) const;

  Comm team_;
  CoarseMethod method_;
  double sparse_bytes_;
  /// The sparse method keeps its factors from the first time that it stands in.
  MemoryClaim claim_;
  std::unique_ptr<CoarseMatrix> matrix_;
  std::unique_ptr<BandLu> band_;
  std::unique_ptr<CoarseIteration> iteration_;
  SparseSolver sparse_;
  /// For the current matrix.
  bool first_failed_ = false;
  bool sparse_is_set_ = false;
  /// Of the last solve by the band, whose check has them: its reactions in this rank's rows.
  std::vector<double> reactions_;
};

}  // namespace nnlod
